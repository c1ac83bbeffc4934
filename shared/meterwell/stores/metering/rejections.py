"""Events that were refused, kept in the set-aside bucket so that an operator can see what a producer gets wrong.

rejected/COUNTDOWN-DIGEST.json   one request's or stream record's rejects; names sort newest first
"""

from typing import Any

from meterwell.base.errors import BadInput
from meterwell.base.instants import to_micros
from meterwell.base.records import Page, digest
from meterwell.metering.responses import RejectedBatch

_PREFIX = "rejected/"
_FAR_FUTURE_MICROS = 10**17


class Rejections:
    def __init__(self, client: Any, bucket: str) -> None:
        self._client, self._bucket = client, bucket

    def keep(self, batch: RejectedBatch) -> None:
        """Named by time and content, so a replayed record keeps no second copy."""
        body = batch.model_dump_json()
        name = f"{_PREFIX}{_FAR_FUTURE_MICROS - to_micros(batch.time):017d}-{digest(body)}.json"
        self._client.put_object(Bucket=self._bucket, Key=name, Body=body.encode(), ContentType="application/json")

    def page(self, cursor: str | None, limit: int) -> Page[RejectedBatch]:
        if cursor and not (cursor.isascii() and cursor.isprintable() and len(cursor) < 100):
            raise BadInput.at("cursor", "must be the `next` of an earlier page")
        after = {"StartAfter": _PREFIX + cursor} if cursor else {}
        reply = self._client.list_objects_v2(Bucket=self._bucket, Prefix=_PREFIX, MaxKeys=limit, **after)
        names = [each["Key"] for each in reply.get("Contents", [])]
        bodies = (self._client.get_object(Bucket=self._bucket, Key=name)["Body"].read() for name in names)
        following = names[-1].removeprefix(_PREFIX) if reply["IsTruncated"] else None
        return Page(data=[RejectedBatch.model_validate_json(body) for body in bodies], next=following)
