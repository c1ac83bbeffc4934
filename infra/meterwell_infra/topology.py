"""Every resource, trigger and permission, declared once for both CDK and the local runtime.

A stateful resource's logical id is derived from its kind and name, so neither may ever change.

A release may store what the one before it cannot read, so functions are updated in waves. First come those that an app
waits for, which write nothing that another function needs. Last is `aggregate`, which soon rewrites every busy head.
"""

from datetime import timedelta

from meterwell_infra.specs import (
    Bucket,
    ConfigurationSet,
    EmailEvents,
    Function,
    Grant,
    Index,
    LambdaQuotas,
    Queue,
    QueueDeadLetters,
    QueueSource,
    Resource,
    Route,
    Schedule,
    Secret,
    Stream,
    StreamSource,
    Table,
    Topic,
    Topics,
)

DUE = Index("due", "due_shard", "due_at")
LISTING = Index("listing", "list_pk", "list_sk")

CLAIMS = Table("claims", sort_key=None, expiry_attribute="expires")
USAGE = Table("usage", indexes=(DUE,))
CATALOG = Table("catalog", indexes=(LISTING,))
BOOKS = Table("books", indexes=(DUE, LISTING), expiry_attribute="expires")  # only the webhook log expires
EVENTS = Stream("events", retention=timedelta(days=7))
RATE = Queue("rate")
INVOICE = Queue("invoice")
SYNC = Queue("sync")
NOTIFY = Queue("notify")
RECONCILE = Queue("reconcile")
EMAIL = Queue("email")
DISPATCH = Queue("dispatch")
QUEUES = (RATE, INVOICE, SYNC, NOTIFY, RECONCILE, DISPATCH, EMAIL)
DEAD_LETTERS = tuple(QueueDeadLetters(queue.name) for queue in QUEUES)
NOTIFICATIONS = Topic("notifications")
CUSTOMER_TOPICS = Topics("customer")
SES = ConfigurationSet("email")
QUOTAS = LambdaQuotas("account")
SET_ASIDE = Bucket("set_aside", expiring=(("rejected/", timedelta(days=30)),))
SUMMARIES = Bucket("summaries", rewritten=True)
NUMBERS = Bucket("numbers")
ANALYTICS = Bucket("analytics", rewritten=True)
STRIPE = Secret("stripe", 'Meterwell\'s Stripe keys, as {"api_key": "sk_...", "webhook_secret": "whsec_..."}')
SIGNING = Secret("signing", "Signs Meterwell's portal links, console sessions and forms", generated=True)

RESOURCES: tuple[Resource, ...] = (
    *(CLAIMS, USAGE, CATALOG, BOOKS),
    *(*QUEUES, *DEAD_LETTERS),
    NUMBERS,
    *(EVENTS, NOTIFICATIONS, CUSTOMER_TOPICS, SET_ASIDE, SUMMARIES, ANALYTICS, STRIPE, SIGNING, SES, QUOTAS),
)

SWEEP_DUE = Schedule("due", timedelta(minutes=1))
SWEEP_HOURLY = Schedule("hourly", timedelta(hours=1))
SWEEP_DAILY = Schedule("daily", timedelta(days=1))

_JOB_TIMEOUT = timedelta(minutes=5)


def _may(actions: str, *resources: Resource, index: Index | None = None) -> tuple[Grant, ...]:
    return tuple(Grant(resource, tuple(actions.split()), index) for resource in resources)


_READ_CATALOG = _may("GetItem Query", CATALOG)
_BATCH_READ_CATALOG = _READ_CATALOG + _may("BatchGetItem", CATALOG)
_LIST_CATALOG = _may("Query", CATALOG, index=LISTING)
_CHANGE_CATALOG = _may("PutItem UpdateItem ConditionCheckItem", CATALOG)

_SET_EVENTS_ASIDE = _may("PutObject", SET_ASIDE)
_READ_SET_ASIDE = _may("GetObject ListBucket", SET_ASIDE)
_COUNT_EVENTS = _may("PutItem", CLAIMS) + _may("BatchGetItem PutItem UpdateItem", USAGE) + _SET_EVENTS_ASIDE
_READ_HEADROOM = _may("GetItem BatchGetItem", BOOKS)
_LOOK_UP_EVENTS = _may("BatchGetItem", CLAIMS)
# A reading saves the summaries that it works out, so it writes too.
_READ_USAGE = _may("BatchGetItem Query PutItem", USAGE) + _may("GetObject PutObject", SUMMARIES)

_READ_BOOKS = _may("GetItem BatchGetItem Query", BOOKS)
_LIST_BOOKS = _may("Query", BOOKS, index=LISTING)
_WRITE_BOOKS = _may("GetItem PutItem DeleteItem", BOOKS)
_NUMBER_DOCUMENTS = _may("PutObject ListBucket", NUMBERS)
_POST_TO_BOOKS = _READ_BOOKS + _WRITE_BOOKS + _may("ConditionCheckItem", BOOKS) + _NUMBER_DOCUMENTS

_FIND_DUE_WORK = _may("Query", USAGE, BOOKS, index=DUE)
_UPDATE_DUE_WORK = _may("UpdateItem", BOOKS)
_QUEUE_BILLING_JOBS = _may("SendMessage", RATE, INVOICE, SYNC, NOTIFY, EMAIL)
_QUEUE_ANY_JOB = _may("SendMessage", *QUEUES)
_COUNT_DEAD_LETTERS = _may("GetQueueAttributes", *DEAD_LETTERS)

_CALL_STRIPE = _may("GetSecretValue", STRIPE)
_SIGN_TOKENS = _may("GetSecretValue", SIGNING)

# A role and an environment change before their function's code, so a grant stays for one release after its last use.
_WEBHOOK_OF_THE_LAST_RELEASE = _may("BatchGetItem DeleteItem", BOOKS) + _may("SendMessage", RATE, INVOICE)

FUNCTIONS: tuple[Function, ...] = (
    Function(
        "ingest",
        "Authenticates and validates usage, and puts it on the stream",
        (
            Route("POST /v1/events"),
            Route("POST /v1/billing/meter_events"),
            Route("POST /api/v1/events"),
            Route("POST /api/v1/events/batch"),
            Route("POST /v1/ingest"),
            Route("POST /v1/meter"),
        ),
        _may("GetItem BatchGetItem", CATALOG) + _may("PutRecords", EVENTS) + _SET_EVENTS_ASIDE,
        wave=1,
    ),
    Function(
        "aggregate",
        "Counts each event on the stream exactly once",
        (StreamSource(EVENTS, batch_size=5000, max_record_age=timedelta(days=3), on_failure=SET_ASIDE),),
        _BATCH_READ_CATALOG + _COUNT_EVENTS + _READ_HEADROOM + _may("SendMessage", RATE),
        timeout=_JOB_TIMEOUT,
        memory_mb=1769,  # a whole core, which a full shard needs
        wave=3,
    ),
    Function(
        "api",
        "Serves every route but ingestion and Stripe's webhook",
        (Route("$default"),),
        (
            *(_BATCH_READ_CATALOG + _LIST_CATALOG + _CHANGE_CATALOG),
            *(_COUNT_EVENTS + _LOOK_UP_EVENTS + _READ_USAGE + _may("DeleteItem", USAGE)),  # a redrive counts events
            *(_POST_TO_BOOKS + _LIST_BOOKS + _CALL_STRIPE + _SIGN_TOKENS),
            *(_FIND_DUE_WORK + _QUEUE_ANY_JOB + _may("GetQueueAttributes", *QUEUES)),
            *(_READ_SET_ASIDE + _may("DeleteObject", SET_ASIDE)),
            *_may("GetAccount GetEmailIdentity", SES),  # for `doctor`, as is the next
            *_may("GetAccountSettings", QUOTAS),
            *(_COUNT_DEAD_LETTERS + _may("ReceiveMessage DeleteMessage ChangeMessageVisibility", *DEAD_LETTERS)),
        ),
        bundle="full",
    ),
    Function(
        "entitle",
        "Says whether a customer may use a feature",
        (Route("GET /v1/customers/{id}/entitlements/{feature}"),),
        _BATCH_READ_CATALOG + _may("GetItem Query", BOOKS) + _READ_USAGE,
        wave=1,
    ),
    Function(
        "portal",
        "Shows a customer its usage, invoices and alerts",
        (Route("GET /portal"), Route("ANY /portal/{page+}")),
        (
            *(_READ_CATALOG + _READ_USAGE + _READ_BOOKS + _SIGN_TOKENS + _may("SendMessage", RATE, NOTIFY)),
            *_may("PutItem", BOOKS),  # it writes only a customer's alerts and addresses
        ),
        bundle="full",
    ),
    Function(
        "pay",
        "Sends a customer from the portal to Stripe's pages",
        (Route("POST /portal/payment_method"), Route("GET /portal/invoices/{id}/pay")),
        _may("GetItem", CATALOG) + _may("GetItem PutItem", BOOKS) + _SIGN_TOKENS + _CALL_STRIPE,
        bundle="full",
    ),
    Function(
        "account",
        "Makes the changes that a customer confirms in the portal",
        tuple(Route(f"POST /portal/{each}") for each in ("details", "plan", "cancel", "credit")),
        (
            *(_BATCH_READ_CATALOG + _may("PutItem UpdateItem", CATALOG)),  # a busy customer's lanes are updated
            *(_READ_USAGE + _POST_TO_BOOKS + _SIGN_TOKENS + _QUEUE_BILLING_JOBS),
        ),
        bundle="full",
    ),
    Function(
        "console",
        "Shows the operator revenue, health, customers and drafts, and simulates prices",
        (Route("GET /console"), Route("ANY /console/{page+}")),
        (
            *(_BATCH_READ_CATALOG + _LIST_CATALOG + _READ_USAGE + _READ_SET_ASIDE),
            *(_POST_TO_BOOKS + _LIST_BOOKS + _CALL_STRIPE + _SIGN_TOKENS),
            *(_FIND_DUE_WORK + _QUEUE_BILLING_JOBS + _COUNT_DEAD_LETTERS),
            *_may("PutItem UpdateItem", CATALOG),  # support edits customers, subscriptions and credits
            *(_LOOK_UP_EVENTS + _may("SendMessage", DISPATCH)),  # and voids events, and replays webhooks
        ),
        bundle="full",
    ),
    Function(
        "sweep",
        "Moves due work onto its queue",
        (SWEEP_DUE, SWEEP_HOURLY, SWEEP_DAILY),
        _FIND_DUE_WORK + _may("UpdateItem", USAGE, BOOKS) + _QUEUE_ANY_JOB + _may("ListShards PutRecords", EVENTS),
        timeout=timedelta(seconds=55),
    ),
    Function(
        "rate",
        "Stores a customer's standing and raises alerts",
        (QueueSource(RATE, max_concurrency=100),),
        (
            *(_BATCH_READ_CATALOG + _LIST_CATALOG + _COUNT_EVENTS + _LOOK_UP_EVENTS + _READ_USAGE),
            *(_READ_BOOKS + _LIST_BOOKS + _WRITE_BOOKS + _UPDATE_DUE_WORK + _may("SendMessage", RATE, INVOICE, NOTIFY)),
            *_may("ConditionCheckItem", CATALOG),  # a profile is indexed only while it is unchanged
        ),
        timeout=_JOB_TIMEOUT,
    ),
    Function(
        "invoice",
        "Closes a customer's due periods",
        (QueueSource(INVOICE, max_concurrency=10),),
        (
            *(_READ_CATALOG + _READ_USAGE + _POST_TO_BOOKS + _UPDATE_DUE_WORK + _QUEUE_BILLING_JOBS + _CALL_STRIPE),
            *_CHANGE_CATALOG,  # dunning changes plans
        ),
        timeout=_JOB_TIMEOUT,
        bundle="full",
    ),
    Function(
        "sync",
        "Sends an invoice to Stripe and collects it",
        (QueueSource(SYNC, batch_size=1, max_concurrency=2),),
        _READ_CATALOG + _READ_USAGE + _POST_TO_BOOKS + _QUEUE_BILLING_JOBS + _CALL_STRIPE,
        timeout=_JOB_TIMEOUT,
        bundle="full",
    ),
    Function(
        "email",
        "Emails customers their invoices, receipts and reminders, and records what became of each",
        (QueueSource(EMAIL, max_concurrency=2),),
        (
            *(_READ_CATALOG + _may("ConditionCheckItem", CATALOG) + _WRITE_BOOKS + _may("Query", BOOKS)),
            *(_SIGN_TOKENS + _may("SendMessage", NOTIFY) + _may("SendEmail SendRawEmail", SES)),
            *_CALL_STRIPE,  # only to see whether there is a key
        ),
        timeout=_JOB_TIMEOUT,
        bundle="full",
        makes_links=True,
    ),
    Function(
        "email_events",
        "Puts SES's reports on the email queue",
        (EmailEvents(SES),),
        _may("SendMessage", EMAIL),
        memory_mb=512,
    ),
    Function(
        "reconcile",
        "Checks a customer's counters, ratings and books, compares them with Stripe's, and exports them",
        (QueueSource(RECONCILE, batch_size=1, max_concurrency=2),),
        (
            *(_BATCH_READ_CATALOG + _LIST_CATALOG + _READ_USAGE + _POST_TO_BOOKS + _LIST_BOOKS + _UPDATE_DUE_WORK),
            *(_QUEUE_ANY_JOB + _CALL_STRIPE + _may("GetObject PutObject", ANALYTICS)),
        ),
        timeout=_JOB_TIMEOUT,
        bundle="full",
    ),
    Function(
        "webhook",
        "Queues a look at whatever Stripe reports",
        (Route("POST /v1/webhooks/stripe"),),
        _may("GetItem BatchGetItem", CATALOG)
        + _may("GetItem PutItem", BOOKS)
        + _may("SendMessage", SYNC, NOTIFY)
        + _CALL_STRIPE
        + _WEBHOOK_OF_THE_LAST_RELEASE,
        bundle="full",
    ),
    Function(
        "notify",
        "Publishes the outbox to SNS, queues its webhooks, and delivers customers' alerts",
        (QueueSource(NOTIFY, max_concurrency=10),),
        (
            *(_WRITE_BOOKS + _may("Publish", NOTIFICATIONS)),
            *(_may("BatchGetItem", BOOKS) + _may("SendMessage", DISPATCH)),
            *_may("CreateTopic DeleteTopic Subscribe ListSubscriptionsByTopic Publish", CUSTOMER_TOPICS),
        ),
        memory_mb=512,
    ),
    Function(
        "dispatch",
        "Posts webhooks to the operator's endpoints",
        # A job waits for no other: there is room for all four senders of each of 16 endpoints, even if they hang.
        (QueueSource(DISPATCH, batch_size=1, max_concurrency=64),),
        _WRITE_BOOKS + _may("Query", BOOKS) + _may("SendMessage", DISPATCH, NOTIFY),
        timeout=timedelta(minutes=1),
        memory_mb=512,
    ),
    Function(
        "keys",
        "Makes an admin API key for whoever IAM allows to invoke it",
        (),
        _may("PutItem", CATALOG, BOOKS),
        memory_mb=512,
    ),
)
