"""Answers entitlement checks. It is a function of its own, so that no slow report can hold one up."""

from botocore.config import Config

from meterwell.stores.backend import CLIENT_CONFIG
from meterwell_functions.routes.entitlements import router

IMPATIENT = CLIENT_CONFIG.merge(
    Config(connect_timeout=0.5, read_timeout=0.5, retries={"mode": "standard", "total_max_attempts": 2})
)
"""A store that hangs must be given up on while there is still time to answer from memory."""

handler = router.handler(IMPATIENT)
