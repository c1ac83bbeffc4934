"""What an operator may choose about a deployment."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


def _like(example: str, pattern: str) -> AfterValidator:
    """A token is another construct's value, such as `certificate.certificate_arn`, which is not known yet."""

    def check(value: str) -> str:
        if "${Token[" not in value and not re.fullmatch(pattern, value):
            raise ValueError(f"must be like {example}")
        return value

    return AfterValidator(check)


_Domain = Annotated[str, _like("example.com", r"([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+[a-z][a-z0-9-]*[a-z0-9]")]
_Certificate = Annotated[
    str, _like("arn:aws:acm:REGION:ACCOUNT:certificate/ID", r"arn:[a-z-]+:acm:[a-z0-9-]+:[0-9]{12}:certificate/\S+")
]
_Zone = Annotated[str, _like("Z0123456789", r"Z[A-Z0-9]+")]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    stage: str = Field(
        default="dev", pattern=r"^[a-z][a-z0-9-]{0,19}$", description="Names the stack. Stages share no data."
    )
    stream_mode: Literal["on_demand", "provisioned"] = Field(default="on_demand", description="Kinesis capacity.")
    shards: int = Field(default=1, ge=1, description="Used only by a provisioned stream.")
    batching_window_seconds: int = Field(
        default=10,
        ge=1,
        le=300,
        description="How long Lambda gathers records. Less shows usage sooner, and costs more.",
    )
    grace_seconds: int = Field(
        default=3600, ge=0, le=7 * 86400, description="How long an invoice waits for late usage."
    )
    # The lowest quota that an account starts with, in any region. Zero would refuse every request.
    requests_per_second: int = Field(default=2500, ge=1, description="For each of the gateway's routes.")
    request_burst: int = Field(default=1250, ge=1, description="How many requests may come at once beyond that rate.")
    ingest_latency_alarm_ms: int = Field(default=200, ge=1, description="The p99 that raises `IngestLatency`.")
    # A refresh makes up to 36 calls in a row, which at an assumed 12 ms each is 432 ms.
    rating_time_alarm_ms: int = Field(default=1000, ge=1, description="The p99 that raises `RatingTime`.")
    stream_lag_alarm_seconds: int = Field(
        default=900, ge=1, le=86400, description="How far behind counting is when it raises `AggregateLag`."
    )
    bounce_rate_alarm_percent: float = Field(
        default=5, gt=0, lt=100, description="The share of emails that raises `EmailBounceRate`."
    )
    domain_name: _Domain | None = Field(default=None, description="Your own name for the API and the portal.")
    certificate_arn: _Certificate | None = Field(default=None, description="Its certificate, in the stack's region.")
    hosted_zone_id: _Zone | None = Field(default=None, description="The Route 53 zone that gets its record.")
    email_domain: _Domain | None = Field(default=None, description="IAM lets email be sent only from this domain.")

    @model_validator(mode="after")
    def _has_a_whole_domain(self) -> Self:
        if (self.domain_name is None) != (self.certificate_arn is None):
            raise ValueError("domain_name and certificate_arn need each other")
        if self.hosted_zone_id and self.domain_name is None:
            raise ValueError("hosted_zone_id needs domain_name and certificate_arn")
        return self

    def environment(self) -> dict[str, str]:
        """The variables that every function gets, beside the addresses of its resources."""
        return {"METERWELL_STAGE": self.stage, "METERWELL_GRACE_SECONDS": str(self.grace_seconds)}
