"""A local runtime whose functions run the last release's code until they are updated, as during a deployment.

Roles and environments are this release's from the start, since CloudFormation changes those before the code.
"""

import os
import subprocess
import sys
from contextlib import contextmanager
from multiprocessing import Pipe
from pathlib import Path
from unittest.mock import patch

import pytest
from botocore.exceptions import ClientError

from meterwell_infra import topology
from meterwell_infra.local import InvocationFailed, LocalRuntime
from meterwell_infra.local.function import LocalFunction
from tests.driver import Driver, at

RELEASE = "0b0ab58"
_PACKAGES = ("shared", "functions", "infra")
_ROOT, _HOST = Path(__file__).parents[2], Path(__file__).with_name("released_host.py")


class Release:
    """The parent's end of `released_host.py`."""

    def __init__(self, connection):
        self._connection = connection
        self.grants = connection.recv()
        """By function: each resource's variable, with its actions and its index."""

    def invoke(self, function, payload):
        """Its calls meet the function's hooks and role, and its log lines join the runtime's."""
        name, now = function.spec.name, function._clock.now
        self._connection.send(("invoke", now(), function.arn, name, function._environment, payload))
        while (message := self._connection.recv())[0] == "call":
            kind, reply = self._call(function, *message[1:])
            self._connection.send((kind, now(), reply))
        kind, result, lines = message
        function._function_logs.lines.extend(lines)
        if kind == "raised":
            function.report(result)
            raise InvocationFailed(f"{name}: {result}")
        return result

    def _call(self, function, service, operation, params):
        try:
            reply = function._call(service, operation, params)
        except ClientError as error:
            return "error", error.response
        return "reply", reply | {"Body": reply["Body"].read()} if "Body" in reply else reply


@contextmanager
def last_release(folder):
    archive = subprocess.run(["git", "archive", RELEASE, *_PACKAGES], cwd=_ROOT, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the last release, commit {RELEASE}; run `git fetch --unshallow`")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / each) for each in _PACKAGES)}
    ours, theirs = Pipe()
    with ours:
        with theirs:
            command = [sys.executable, _HOST, str(theirs.fileno())]
            host = subprocess.Popen(command, cwd=folder, env=environment, pass_fds=[theirs.fileno()])
        try:
            yield Release(ours)
        finally:
            host.kill()
            host.wait()


class Fleet(Driver):
    def __init__(self, runtime, old):
        super().__init__(runtime)
        self.old = old
        """The names of the functions that still run the last release."""

    def wave(self, number):
        return [each.name for each in topology.FUNCTIONS if each.wave == number and each.name in self.old]

    def update(self, *names):
        self.old.difference_update(names)

    @contextmanager
    def running_old(self, name, old):
        """Within this, the function's invocations go to an old instance that has not yet gone, or to a new one."""
        before = self.old & {name}
        (self.old.add if old else self.old.discard)(name)
        try:
            yield
        finally:
            self.old.discard(name)
            self.old |= before


@contextmanager
def deployed(release, clock):
    old, invoke = set(release.grants), LocalFunction.invoke

    def either(function, payload, timeout=None):
        return release.invoke(function, payload) if function.spec.name in old else invoke(function, payload, timeout)

    with patch.object(LocalFunction, "invoke", either), LocalRuntime(at(clock)) as runtime:
        yield Fleet(runtime, old)
