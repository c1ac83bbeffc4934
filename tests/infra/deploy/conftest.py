"""A moto server on loopback, and the real CDK command pointed at it."""

import json
import os
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import boto3
import pytest
from botocore.config import Config

ROOT = Path(__file__).parents[3]
BIN = Path(sys.executable).parent
CDK = BIN.parent / "cdk/node_modules/aws-cdk/bin/cdk"
NODE = (BIN / "node", "--require", Path(__file__).with_name("loopback.cjs"))


def sealed(home):
    """The whole environment of a process that has dummy credentials, and no profile, proxy or metadata service."""
    return {
        "PATH": f"{BIN}{os.pathsep}{os.defpath}",
        "HOME": str(home),
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="session")
def endpoint(home):
    log = home / "moto.log"
    with log.open("w") as output:
        command = [sys.executable, Path(__file__).with_name("server.py"), "--host", "127.0.0.1", "--port", "0"]
        server = subprocess.Popen(command, env=sealed(home), stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while not (started := re.search(r"Running on http://127\.0\.0\.1:(\d+)", log.read_text())):
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, "moto_server did not start"
            time.sleep(0.1)
        yield f"http://localhost:{started[1]}"  # by name: only then does the CDK address S3 by path
    finally:
        server.terminate()
        server.wait()


@pytest.fixture(scope="session")
def aws(endpoint):
    """Makes a client of the moto server."""
    session = boto3.Session("testing", "testing", region_name="us-east-1")
    return partial(session.client, endpoint_url=endpoint, config=Config(proxies={}))


@pytest.fixture(scope="session")
def assembly(endpoint, home):
    """What `cdk bootstrap` and `cdk deploy` were given. It is the checkout's app, for the stage `test`."""
    assert CDK.exists(), "run `make test-deploy`, which installs the CDK command"
    outdir = home / "cdk.out"
    # Apart from the command, since building the bundles may need the user's package index and cache.
    app = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "CDK_OUTDIR": str(outdir)}
    context = {"CDK_CONTEXT_JSON": json.dumps({"stage": "test"})}
    run([sys.executable, "-m", "meterwell_infra.aws"], os.environ | app | context, ROOT)

    environment = sealed(home) | {"AWS_ENDPOINT_URL": endpoint, "CDK_DISABLE_CLI_TELEMETRY": "true", "CI": "true"}
    cdk = [*NODE, CDK, "--app", outdir, "--no-notices"]
    run([*cdk, "bootstrap"], environment, home)
    run([*cdk, "deploy", "--require-approval", "never"], environment, home)
    # When moto fails halfway through a stack, the command tries again and is told that the stack is complete.
    log = (home / "moto.log").read_text()
    assert "Traceback" not in log, log[log.index("Traceback") :][:10_000]
    return outdir


def run(command, environment, folder):
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
