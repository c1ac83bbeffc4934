"""Every type that `Client` and `UsageClient` take and return.

Importing this loads every billing record, as `Client` does. What `UsageClient` needs is also in `meterwell.client`.
"""

from meterwell.base.clock import Clock
from meterwell.base.errors import Fault
from meterwell.base.notifications import SequencedNotification
from meterwell.billing.credit_notes import CreditNote, NotePiece
from meterwell.billing.invoices import (
    Concession,
    CreditUse,
    FreeUnitsLeft,
    Invoice,
    Line,
    Piece,
    PieceRate,
    Slot,
    TaxTotal,
    Working,
    WorkingStep,
)
from meterwell.billing.invoices import Status as InvoiceStatus
from meterwell.billing.payments import LinePayment, Payment, Payout
from meterwell.billing.requests import ChargeState
from meterwell.billing.unbilled_events import UnbilledEvents
from meterwell.billing.wallet import CreditBalance, FormerRank, Wallet
from meterwell.catalog.addresses import Address
from meterwell.catalog.alerts import AlertRule
from meterwell.catalog.buckets import Bucket
from meterwell.catalog.charges import (
    Allowance,
    Charge,
    Commitment,
    Delivery,
    Hours,
    Multiplier,
    Rate,
    Rollover,
    Split,
    TakeRate,
)
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.coupons import AppliedCoupon, Coupon
from meterwell.catalog.credits import Credit, TopUp
from meterwell.catalog.customers import Alert, Customer
from meterwell.catalog.differences import Applied, CustomerDifference, Difference, FieldChange
from meterwell.catalog.dunning import DunningPolicy
from meterwell.catalog.email_policy import EmailPolicy
from meterwell.catalog.entitlements import Entitlement
from meterwell.catalog.exchange import ExchangeRate
from meterwell.catalog.experiments import Experiment, Side
from meterwell.catalog.meters import Meter
from meterwell.catalog.number_series import InvoiceNumbers
from meterwell.catalog.one_off_charges import OneOff
from meterwell.catalog.overrides import ChargeOverride, FeeOverride, Overrides
from meterwell.catalog.pauses import Pause
from meterwell.catalog.plans import Fee, Plan, TermCommitment, UsageCredit
from meterwell.catalog.policies import Party, Policies, Review, Seller, StripeMeters, TaxPolicy
from meterwell.catalog.portal_policy import CreditRange, PortalPolicy
from meterwell.catalog.prices import (
    Graduated,
    GraduatedPercentage,
    Package,
    Percentage,
    PercentTier,
    PerUnit,
    Price,
    Tier,
    Volume,
)
from meterwell.catalog.subscriptions import Agreement, AppliedChange, Change, Subscription
from meterwell.catalog.taxes import TaxAddress, TaxRate
from meterwell.catalog.versions import ExperimentVersion, MeterVersion, PlanVersion
from meterwell.client.api import Health
from meterwell.client.checks import Caching, Verdict
from meterwell.client.failures import ErrorHook, Failure, FailureReason
from meterwell.client.flushing import Flushing
from meterwell.client.outbox import Buffering
from meterwell.collection.payment_methods import CustomerView, PaymentMethodLink
from meterwell.collection.stripe_meters import HourlyQuantity, Push, RejectedUsage, StripeMeter
from meterwell.invoicing.amendments import Amended, Forecast, Preview
from meterwell.invoicing.explanation import ExplainedLine, Explanation, LineBucket, LineEvent, Recomputed
from meterwell.invoicing.previews import NextInvoices
from meterwell.invoicing.tax_filings import FiledLine, Filing
from meterwell.ledger.accounts import Hold
from meterwell.ledger.journal import Balance, Entry, Posting
from meterwell.ledger.overdue import Overdue
from meterwell.messaging.emails import Email
from meterwell.messaging.webhook_deliveries import WebhookAnswer, WebhookDelivery, WebhookReplay
from meterwell.messaging.webhook_endpoints import WebhookEndpoint, WebhookEndpointWithSecret
from meterwell.metering.corrections import Correction, CorrectionDetail, CorrectionRequest, EventFilter, QuantityVoid
from meterwell.metering.responses import (
    EventComparison,
    GroupUsage,
    LoggedEvent,
    MeasuredUsage,
    Receipt,
    RejectedBatch,
    RejectedEvent,
    Rejection,
)
from meterwell.operations.api_keys import AdminChange, ApiKey, NewApiKey, Scope
from meterwell.operations.doctor import CheckResult, Diagnosis, Probe
from meterwell.operations.erasure import Erasure
from meterwell.operations.portal_links import PortalLink, Revocation
from meterwell.operations.redrive import Discarded, RedriveItem, RedrivePage
from meterwell.reconciliation.findings import Finding, Report, VerifyPage
from meterwell.reporting.ageing import Ageing
from meterwell.reporting.experiments import VariantResult
from meterwell.reporting.export_tables import ExportStarted
from meterwell.reporting.revenue import MonthRevenue
from meterwell.reporting.sellers import SellerBalance, SellerLine
from meterwell.simulation.comparison import BothInvoices, CustomerComparison, Revenue
from meterwell.standing.alerts_in_force import AlertInForce
from meterwell.standing.entitlements import Decision
from meterwell.standing.free_units import FreeUnitStanding
from meterwell.standing.period_costs import PeriodStanding, Standing

__all__ = [
    "Address", "AdminChange", "Ageing", "Agreement", "Alert", "AlertInForce", "AlertRule", "Allowance", "Amended",
    "ApiKey", "Applied", "AppliedChange", "AppliedCoupon", "Balance", "BothInvoices", "Bucket", "Buffering", "Caching",
    "Change", "Charge", "ChargeOverride", "ChargeState", "CheckResult", "Clock", "Commitment", "Concession",
    "Configuration", "Correction", "CorrectionDetail", "CorrectionRequest", "Coupon", "Credit", "CreditBalance",
    "CreditNote", "CreditRange", "CreditUse", "Customer", "CustomerComparison", "CustomerDifference", "CustomerView",
    "Decision", "Delivery", "Diagnosis", "Difference", "Discarded", "DunningPolicy", "Email", "EmailPolicy",
    "Entitlement", "Entry", "Erasure", "ErrorHook", "EventComparison", "EventFilter", "ExchangeRate", "Experiment",
    "ExperimentVersion", "ExplainedLine", "Explanation", "ExportStarted", "Failure", "FailureReason", "Fault", "Fee",
    "FeeOverride", "FieldChange", "FiledLine", "Filing", "Finding", "Flushing", "Forecast", "FormerRank",
    "FreeUnitStanding", "FreeUnitsLeft", "Graduated", "GraduatedPercentage", "GroupUsage", "Health", "Hold",
    "HourlyQuantity", "Hours", "Invoice", "InvoiceNumbers", "InvoiceStatus", "Line", "LineBucket", "LineEvent",
    "LinePayment", "LoggedEvent", "MeasuredUsage", "Meter", "MeterVersion", "MonthRevenue", "Multiplier", "NewApiKey",
    "NextInvoices", "NotePiece", "OneOff", "Overdue", "Overrides", "Package", "Party", "Pause", "Payment",
    "PaymentMethodLink", "Payout", "PerUnit", "PercentTier", "Percentage", "PeriodStanding", "Piece", "PieceRate",
    "Plan", "PlanVersion", "Policies", "PortalLink", "PortalPolicy", "Posting", "Preview", "Price", "Probe", "Push",
    "QuantityVoid", "Rate", "Receipt", "Recomputed", "RedriveItem", "RedrivePage", "RejectedBatch", "RejectedEvent",
    "RejectedUsage", "Rejection", "Report", "Revenue", "Review", "Revocation", "Rollover", "Scope", "Seller",
    "SellerBalance", "SellerLine", "SequencedNotification", "Side", "Slot", "Split", "Standing", "StripeMeter",
    "StripeMeters", "Subscription", "TakeRate", "TaxAddress", "TaxPolicy", "TaxRate", "TaxTotal", "TermCommitment",
    "Tier", "TopUp", "UnbilledEvents", "UsageCredit", "VariantResult", "Verdict", "VerifyPage", "Volume", "Wallet",
    "WebhookAnswer", "WebhookDelivery", "WebhookEndpoint", "WebhookEndpointWithSecret", "WebhookReplay", "Working",
    "WorkingStep",
]  # fmt: skip
