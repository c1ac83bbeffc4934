"""Keeps an answer within the 6 MB that Lambda returns. Beyond that, API Gateway would give a bare 500."""

import gzip
import json
import re
from dataclasses import replace

from meterwell_functions.web.messages import Problem, Request, Response

MAX_PAYLOAD_BYTES = 6_000_000
_SURELY_FITS = MAX_PAYLOAD_BYTES // 8  # JSON spells no character in more than six bytes
_TAKES_GZIP = re.compile(r"(^|,)\s*(gzip|\*)\s*(;\s*q=(1|0\.0*[1-9])[0-9.]*\s*)?(,|$)", re.IGNORECASE)


def within_size_limit(request: Request, response: Response) -> Response:
    """Only an answer that would not fit is compressed, such as an invoice that names 20,000 sellers."""
    if _fits(response):
        return response
    done = "" if request.method == "GET" else "the request was carried out, but "
    if not _TAKES_GZIP.search(request.headers.get("accept-encoding", "")):
        raise Problem(406, f"{done}the answer is larger than 6 MB; ask for it with `Accept-Encoding: gzip`")
    body = response.body if isinstance(response.body, bytes) else response.body.encode()
    headers = {**response.headers, "content-encoding": "gzip", "vary": "accept-encoding"}
    if not _fits(packed := replace(response, body=gzip.compress(body, compresslevel=6), headers=headers)):
        raise Problem(406, f"{done}the answer is larger than 6 MB even when it is compressed")
    return packed


def _fits(response: Response) -> bool:
    if len(response.body) <= _SURELY_FITS:
        return True
    return len(json.dumps(response.payload(), ensure_ascii=False).encode()) <= MAX_PAYLOAD_BYTES
