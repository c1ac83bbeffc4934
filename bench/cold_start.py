"""Importing `ingest`, against importing what it cannot do without. Both make one boto3 client."""

import os
import subprocess
import sys
from statistics import median
from tempfile import TemporaryDirectory

from bench.results import Row

_CLIENT = "import boto3; boto3.Session().client('dynamodb', endpoint_url='http://127.0.0.1:9')"
_BASELINE = f"from pydantic import BaseModel; from aws_lambda_powertools import Logger; {_CLIENT}"
_OURS = f"import meterwell_functions.ingest; {_CLIENT}"


def _seconds(code, bytecode):
    timed = f"import time; began = time.process_time(); {code}; print(time.process_time() - began)"
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}
    return float(subprocess.check_output([sys.executable, "-c", timed], env=environment))


def measure():
    with TemporaryDirectory() as bytecode:
        pairs = [(_seconds(_OURS, bytecode), _seconds(_BASELINE, bytecode)) for _ in range(12)][
            1:
        ]  # the first compiles
    ratio = median(ours / baseline for ours, baseline in pairs)
    yield Row(
        "Cold import of `ingest`, against boto3, pydantic and a logger", f"{ratio:.2f} times", "1.3 times", ratio <= 1.3
    )
