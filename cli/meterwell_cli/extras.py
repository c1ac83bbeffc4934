"""Says how to install what a command needs and the base package leaves out."""

from importlib.util import find_spec
from typing import Literal

from meterwell.base.errors import MeterwellError

_MODULES = {"functions": ("boto3",), "local": ("aws_lambda_powertools", "boto3", "moto", "stripe")}


def require_extra(extra: Literal["functions", "local"]) -> None:
    if missing := [name for name in _MODULES[extra] if find_spec(name) is None]:
        raise MeterwellError(
            f"this command needs the `{extra}` extra ({', '.join(missing)} not found); "
            f"install Meterwell again with it, from a checkout: pip install '.[{extra}]'"
        )
