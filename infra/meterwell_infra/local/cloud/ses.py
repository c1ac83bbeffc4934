"""SES's second API, with its refusals and its events. moto's checks little of a raw message, and publishes nothing."""

import json
import re
import threading
from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta
from email import message_from_bytes, policy
from email.message import EmailMessage
from uuid import uuid4

from meterwell.base.clock import Clock
from meterwell.base.instants import format_instant
from meterwell_infra.local.cloud import clients
from meterwell_infra.local.cloud.clients import REGION, Answer, Document
from meterwell_infra.local.cloud.ses_events import SIMULATOR, events_of
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows

_MAX_BYTES, _MAX_LINE, _MAX_RECIPIENTS = 40 * 1024 * 1024, 998, 50
_TAG = re.compile(r"[A-Za-z0-9_-]{1,256}")
_ADDRESS = re.compile(r"[!#-'*+./-9=?A-Z^-~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+")


class _Refusal(Exception):
    def __init__(self, code: str, message: str, status: int = 400) -> None:
        self.answer = Answer(status, {"x-amzn-errortype": code}, json.dumps({"message": message}).encode())


@dataclass(frozen=True)
class SentEmail:
    time: datetime
    to: str
    bcc: tuple[str, ...]
    message: EmailMessage

    def body(self, subtype: str) -> str:
        """`plain` or `html`."""
        part = self.message.get_body((subtype,))
        return str(part.get_content()) if part else ""

    @property
    def listed(self) -> Document:
        attachments = [{"filename": each.get_filename()} for each in self.message.iter_attachments()]
        subject = str(self.message["Subject"])
        return {"to": self.to, "subject": subject, "text": self.body("plain"), "attachments": attachments}


@dataclass(frozen=True)
class _RawEmail:
    time: datetime
    to: str
    bcc: tuple[str, ...]
    data: bytes


class Ses:
    """It starts as an account that has been set up: out of the sandbox, with every sender verified.

    Attributes:
        verified: the addresses and domains that are verified, or None for all.
        sandbox, paused: the state of the account.
        max_send_rate: recipients a second, or None for any number, since the test clock stands still.
        bouncing, complaining: addresses that do so, beside those of SES's mailbox simulator.
        sent: each email that it took, oldest first.
        events: those that EventBridge has yet to deliver.
    """

    def __init__(self, account: str, clock: Clock, folder: DataFolder | None = None) -> None:
        self._account, self._clock, self._lock = account, clock, threading.Lock()
        self._configuration_sets: set[str] = set()
        self.verified: set[str] | None = None
        self.sandbox = self.paused = False
        self.max_send_rate: int | None = None
        self.bouncing, self.complaining = {f"bounce@{SIMULATOR}"}, {f"complaint@{SIMULATOR}"}
        self._folder = folder
        self._email_rows, self._event_rows = Rows(folder, "email", _RawEmail), Rows(folder, "email event", Document)
        self.sent = [
            SentEmail(each.time, each.to, each.bcc, _parsed(each.data)) for each in self._email_rows.load().values()
        ]
        self.events = deque(self._event_rows.load().values())

    def forget_event(self, event: Document) -> None:
        """It has been delivered, or given up on."""
        self._event_rows.delete(event["id"])

    def call(self, operation: str, params: Document) -> Document:
        return clients.send("sesv2", operation, params, lambda _: self._answer(operation, params))

    def _answer(self, operation: str, params: Document) -> Answer:
        try:
            with self._lock:
                return Answer(200, {}, json.dumps(self._perform(operation, params)).encode())
        except _Refusal as refusal:
            return refusal.answer

    def _perform(self, operation: str, params: Document) -> Document:
        match operation:
            case "SendEmail":
                return self._send(params)
            case "CreateConfigurationSet":
                self._configuration_sets.add(params["ConfigurationSetName"])
                return {}
            case "GetAccount":
                return {"SendingEnabled": not self.paused, "ProductionAccessEnabled": not self.sandbox}
            case "GetEmailIdentity":
                if self.verified is not None and params["EmailIdentity"] not in self.verified:
                    raise _Refusal(
                        "NotFoundException", f"Email identity {params['EmailIdentity']} does not exist.", 404
                    )
                return {"VerifiedForSendingStatus": True}
        raise NotImplementedError(f"the local SES has no {operation}")

    def _send(self, params: Document) -> Document:
        name, destination = params["ConfigurationSetName"], params["Destination"]
        if name not in self._configuration_sets:
            raise _Refusal("NotFoundException", f"Configuration set {name} does not exist.", 404)
        tags = {each["Name"]: each["Value"] for each in params.get("EmailTags", ())}
        if not all(map(_TAG.fullmatch, (*tags, *tags.values()))):
            raise _Refusal("BadRequestException", "Invalid tag: only alphanumeric ASCII, '_' and '-' are allowed.")
        message = _parsed(params["Content"]["Raw"]["Data"])
        to, bcc = destination["ToAddresses"], destination.get("BccAddresses", [])
        sender, recipients, now = message["From"].addresses[0].addr_spec, [*to, *bcc], self._clock.now()
        if not 0 < len(recipients) <= _MAX_RECIPIENTS or not all(map(_ADDRESS.fullmatch, (sender, *recipients))):
            raise _Refusal("BadRequestException", "Illegal address")
        self._check_account(sender, recipients)
        mail: Document = {
            "timestamp": format_instant(now),
            "messageId": str(uuid4()),
            "source": sender,
            "sendingAccountId": self._account,
            "destination": recipients,
            "tags": {tag: [value] for tag, value in (tags | {"ses:configuration-set": name}).items()},
        }
        raw = _RawEmail(now, ", ".join(to), tuple(bcc), params["Content"]["Raw"]["Data"])
        events = list(events_of(mail, self.bouncing, self.complaining))
        if self._folder:
            changes = [self._event_rows.change(each["id"], each) for each in events]
            self._folder.write([self._email_rows.change(mail["messageId"], raw), *changes])
        self.sent.append(SentEmail(now, raw.to, raw.bcc, message))
        self.events += events
        return {"MessageId": mail["messageId"]}

    def _check_account(self, sender: str, recipients: list[str]) -> None:
        if self.paused:
            raise _Refusal("SendingPausedException", "Sending is paused for this account.")
        checked = [sender, *(each for each in recipients if self.sandbox and not each.endswith(f"@{SIMULATOR}"))]
        if failed := [each for each in checked if not self._is_verified(each)]:
            cause = f"The following identities failed the check in region {REGION.upper()}: {', '.join(failed)}"
            raise _Refusal("MessageRejected", f"Email address is not verified. {cause}")
        if self.max_send_rate is not None:
            since = self._clock.now() - timedelta(seconds=1)
            if sum(1 + len(each.bcc) for each in self.sent if each.time > since) >= self.max_send_rate:
                raise _Refusal("TooManyRequestsException", "Maximum sending rate exceeded.", 429)

    def _is_verified(self, address: str) -> bool:
        if self.verified is None:
            return True
        return any(address == each or address.endswith((f"@{each}", f".{each}")) for each in self.verified)


def _parsed(raw: bytes) -> EmailMessage:
    if len(raw) > _MAX_BYTES:
        raise _Refusal("BadRequestException", f"Message length is more than {_MAX_BYTES} bytes long.")
    if not raw.isascii() or max(map(len, raw.splitlines())) > _MAX_LINE:
        raise _Refusal("BadRequestException", "The message must be 7-bit, in lines of at most 1,000 characters.")
    message = message_from_bytes(raw, policy=policy.default)
    for name in ("From", "To", "Subject"):
        if len(message.get_all(name, ())) != 1:
            raise _Refusal("BadRequestException", f"Missing or duplicate header '{name}'.")
    if len(message["From"].addresses) != 1 or any(part.defects for part in message.walk()):
        raise _Refusal("BadRequestException", "The message is malformed.")
    return message
