"""Takes secrets out of text that is about to be logged or kept."""

import re

_HIDDEN = "[hidden]"
# Our API keys, then Stripe's keys and webhook secrets. No `\b` before them: in JSON, `\n` may come just before.
_SECRET = re.compile(r"mw_[\w-]{43}|[sr]k_(?:live|test)_[A-Za-z0-9]{24,}|whsec_[A-Za-z0-9+/=]{24,}", re.ASCII)


def redacted(text: str, *known: str) -> str:
    """Without these secrets, or anything that has the shape of one."""
    for secret in known:
        text = text.replace(secret, _HIDDEN)
    return _SECRET.sub(_HIDDEN, text)
