"""What an operator may choose about a deployment."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    stage: str = Field(
        default="dev", pattern=r"^[a-z][a-z0-9-]{0,19}$", description="Names the stack. Stages share no data."
    )
    stream_mode: Literal["on_demand", "provisioned"] = Field(default="on_demand", description="Kinesis capacity.")
    shards: int = Field(default=1, ge=1, description="Used only by a provisioned stream.")
    batching_window_seconds: int = Field(default=1, ge=1, le=300, description="How long Lambda gathers records.")
    grace_seconds: int = Field(
        default=3600, ge=0, le=7 * 86400, description="How long an invoice waits for late usage."
    )
    # The lowest quota that an account starts with, in any region. Zero would refuse every request.
    requests_per_second: int = Field(default=2500, ge=1, description="For each of the gateway's routes.")
    request_burst: int = Field(default=1250, ge=1, description="How many requests may come at once beyond that rate.")

    def environment(self) -> dict[str, str]:
        """The variables that every function gets, beside the addresses of its resources."""
        return {"METERWELL_STAGE": self.stage, "METERWELL_GRACE_SECONDS": str(self.grace_seconds)}
