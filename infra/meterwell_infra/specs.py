"""The kinds of resource, trigger and permission that the topology is made of."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import ClassVar, Literal

PUBLIC_URL_VARIABLE = "METERWELL_PUBLIC_URL"


@dataclass(frozen=True)
class Resource:
    """Something that a function reaches by the address in an environment variable."""

    name: str
    service: ClassVar[str]

    @property
    def variable(self) -> str:
        """Holds a queue's URL, a topic's or secret's ARN, or else the resource's name."""
        return f"METERWELL_{self.name}_{type(self).__name__}".upper()


@dataclass(frozen=True)
class Index:
    """A keys-only global secondary index whose keys are strings."""

    name: str
    partition_key: str
    sort_key: str


@dataclass(frozen=True)
class Table(Resource):
    """An on-demand table whose keys are strings."""

    partition_key: str = "pk"
    sort_key: str | None = "sk"
    indexes: tuple[Index, ...] = ()
    expiry_attribute: str | None = None
    service = "dynamodb"


@dataclass(frozen=True)
class Stream(Resource):
    retention: timedelta
    service = "kinesis"


@dataclass(frozen=True)
class Queue(Resource):
    """A standard queue. Each has a dead-letter queue, which takes a message after `max_receives` tries."""

    max_receives: int = 5
    service = "sqs"


@dataclass(frozen=True)
class QueueDeadLetters(Resource):
    """The dead-letter queue that comes with the queue of this name, for a function that needs to reach it."""

    service = "sqs"


@dataclass(frozen=True)
class Topic(Resource):
    service = "sns"


@dataclass(frozen=True)
class Topics(Resource):
    """Topics that a function makes as it needs them. Their address is the prefix that all their ARNs share."""

    service = "sns"

    def prefix(self, stage: str) -> str:
        return f"meterwell-{stage}-{self.name}-"


@dataclass(frozen=True)
class Bucket(Resource):
    rewritten: bool = False
    """Its objects are replaced often and can be made again, so their old versions are kept for only a day."""
    expiring: tuple[tuple[str, timedelta], ...] = ()
    """Prefixes whose objects are deleted at an age. All others are kept."""
    service = "s3"


@dataclass(frozen=True)
class Secret(Resource):
    """A JSON object that the operator fills in. Until then it has none of the keys that functions look for."""

    description: str
    generated: bool = False
    """It is instead 64 random letters and digits, which Secrets Manager makes once and the template never holds."""
    service = "secretsmanager"


@dataclass(frozen=True)
class ConfigurationSet(Resource):
    """The way into SES. A grant on it also covers what its actions need of the account and its identities."""

    service = "ses"


@dataclass(frozen=True)
class LambdaQuotas(Resource):
    """The account's own. Nothing is built for them, and IAM knows them only as `*`."""

    service = "lambda"


@dataclass(frozen=True)
class Grant:
    """IAM actions, without the service's prefix, on a resource or on one of a table's indexes."""

    resource: Resource
    actions: tuple[str, ...]
    index: Index | None = None


@dataclass(frozen=True)
class Route:
    """An HTTP API route with payload format 2.0, such as `POST /v1/events`. `$default` takes what no other does."""

    key: str


@dataclass(frozen=True)
class StreamSource:
    """Reads from TRIM_HORIZON, reports batch item failures, bisects on error and has one reader per shard."""

    stream: Stream
    batch_size: int
    max_record_age: timedelta
    on_failure: Bucket


@dataclass(frozen=True)
class QueueSource:
    """Reports batch item failures."""

    queue: Queue
    batch_size: int = 10
    max_concurrency: int = field(kw_only=True)
    """Queued work shares the account's concurrency with ingestion and checks, and must never take it all."""


@dataclass(frozen=True)
class Schedule:
    """Fires on each UTC multiple of `every` with the payload `{"job": name}`."""

    name: str
    every: timedelta


@dataclass(frozen=True)
class EmailEvents:
    """Each send, delivery, rejection, bounce and complaint, one at a time, from EventBridge."""

    configuration_set: ConfigurationSet


@dataclass(frozen=True)
class Function:
    name: str
    description: str
    triggers: tuple[Route | StreamSource | QueueSource | Schedule | EmailEvents, ...]
    grants: tuple[Grant, ...]
    timeout: timedelta = timedelta(seconds=29)
    memory_mb: int = 1024
    bundle: Literal["lean", "full"] = "lean"
    """A lean bundle holds boto3, Powertools, pydantic, iso4217 and tzdata. A full one adds the heavy libraries."""
    makes_links: bool = False
    """It has no request to take a host from, so it is told the deployment's in `PUBLIC_URL_VARIABLE`."""
    wave: Literal[1, 2, 3] = 2
    """A deployment updates it only after every function of an earlier wave."""

    @property
    def handler(self) -> str:
        return f"meterwell_functions.{self.name}.handler"

    @property
    def feeds_itself(self) -> bool:
        return any(isinstance(each, QueueSource) and each.queue in self.resources for each in self.triggers)

    @property
    def resources(self) -> tuple[Resource, ...]:
        """The resources whose addresses belong in the function's environment."""
        return tuple(dict.fromkeys(grant.resource for grant in self.grants))
