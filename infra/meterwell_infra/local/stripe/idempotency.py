"""Idempotency keys, kept for as short a time as Stripe promises."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import takewhile
from urllib.parse import parse_qsl

from meterwell.base.clock import Clock
from meterwell_infra.local.stripe.messages import Refusal, Request, Response

LIFETIME = timedelta(hours=24)
MAX_KEY_LENGTH = 255


@dataclass
class KeyUse:
    fingerprint: tuple[str, list[tuple[str, str]]]
    at: datetime
    response: Response | None = None


class IdempotencyKeys:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._uses: dict[str, KeyUse] = {}
        self._changes: dict[str, KeyUse | None] = {}

    def restore(self, uses: dict[str, KeyUse]) -> None:
        self._uses = dict(sorted(uses.items(), key=lambda each: each[1].at))

    def note(self, request: Request, response: Response) -> None:
        """The request has had its effect, so this is the answer to save with it."""
        key = request.idempotency_key
        if request.method == "POST" and key is not None:
            self._changes[key] = replace(self._uses[key], response=response)

    def take_changes(self) -> list[tuple[str, KeyUse | None]]:
        """The keys that have been used since the last call, and with None those that have expired."""
        expired = takewhile(lambda each: each[1].response and self._expired(each[1]), self._uses.items())
        for key, _ in list(expired):
            del self._uses[key]
            self._changes[key] = None
        changes, self._changes = self._changes, {}
        return list(changes.items())

    def _expired(self, use: KeyUse) -> bool:
        return self._clock.now() - use.at >= LIFETIME

    def begin(self, request: Request) -> Response | None:
        """The answer to replay, or None if the request is to run."""
        key = request.idempotency_key
        if request.method != "POST" or key is None:
            return None
        if len(key) > MAX_KEY_LENGTH:
            raise Refusal(400, f"An idempotency key may have at most {MAX_KEY_LENGTH} characters.")
        fingerprint = (request.path, sorted(parse_qsl(request.form, keep_blank_values=True)))
        use = self._uses.get(key)
        if use is None or self._expired(use):
            self._uses.pop(key, None)  # so that the oldest stay first
            self._uses[key] = KeyUse(fingerprint, self._clock.now())
            return None
        if use.fingerprint != fingerprint:
            message = (
                "Keys for idempotent requests can only be used with the same parameters they were first used with."
            )
            raise Refusal(400, message, type="idempotency_error")
        if use.response is None:
            raise Refusal(409, "Another request with this key is in progress.", code="idempotency_key_in_use")
        return replace(use.response, headers={"Idempotent-Replayed": "true", "Stripe-Should-Retry": "false"})

    def finish(self, request: Request, response: Response | None) -> None:
        """Keep the answer, errors included. None frees the key of a request that never ran."""
        key = request.idempotency_key
        if request.method != "POST" or key is None:
            return
        if response is None:
            del self._uses[key]
        else:
            self._uses[key].response = response
