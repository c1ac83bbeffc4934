"""Real bundles, built as for Lambda but for this machine and its Python, and run with nothing else on the path."""

import json
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

from meterwell_infra.aws import bundles
from meterwell_infra.aws.bundles import BundlingFailed, Target, build_bundle
from meterwell_infra.aws.bytecode import find_python
from meterwell_infra.settings import Settings
from meterwell_infra.topology import FUNCTIONS

HERE = Target(f"{sys.version_info.major}.{sys.version_info.minor}", platform=None)
PYTHON = Path(sys.executable)

IMPORT_HANDLERS = """
import importlib, json, sys
bundle, *handlers = sys.argv[1:]
sys.path.insert(0, bundle)
compiled = []
sys.addaudithook(lambda event, args: compiled.append(str(args[1])) if event == "compile" else None)
for handler in handlers:
    module, name = handler.rsplit(".", 1)
    assert callable(getattr(importlib.import_module(module), name)), handler
print(json.dumps([path for path in compiled if path.startswith(bundle)]))
"""


@pytest.fixture(scope="module", params=["lean", "full"])
def imported(request, tmp_path_factory) -> subprocess.CompletedProcess:
    """Import each handler of a bundle, with no site-packages, and print the files that had to be compiled."""
    folder = tmp_path_factory.mktemp(request.param)
    with ZipFile(build_bundle(request.param, HERE, PYTHON, folder)) as bundle:
        bundle.extractall(folder / "task")
    functions = [function for function in FUNCTIONS if function.bundle == request.param]
    environment = {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        **Settings().environment(),
        **{resource.variable: resource.name for function in functions for resource in function.resources},
    }
    command = [PYTHON, "-I", "-S", "-B", "-c", IMPORT_HANDLERS, folder / "task", *(each.handler for each in functions)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_every_handler_imports_from_its_bundle_alone(imported):
    assert imported.returncode == 0, imported.stderr


def test_a_cold_start_compiles_nothing_although_unzipping_changed_every_files_time(imported):
    assert json.loads(imported.stdout.splitlines()[-1]) == []


@pytest.mark.api
def test_the_same_code_gives_the_same_bytes_and_installs_nothing_again(tmp_path, monkeypatch):
    first = build_bundle("lean", HERE, PYTHON, tmp_path / "first")
    monkeypatch.setattr(bundles, "find_uv_bin", lambda: pytest.fail("the libraries were installed again"))
    assert build_bundle("lean", HERE, PYTHON, tmp_path / "second").read_bytes() == first.read_bytes()


def test_a_failed_install_says_why_and_caches_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("UV_OFFLINE", "1")
    monkeypatch.setenv("UV_NO_CACHE", "1")
    with pytest.raises(BundlingFailed, match=r"(?s)could not install the libraries in lean\.txt.*network"):
        build_bundle("lean", HERE, PYTHON, tmp_path / "out")
    assert list((tmp_path / "meterwell").iterdir()) == []


def test_no_other_version_of_python_is_taken_for_the_compiler():
    assert find_python(HERE.python) == PYTHON
    assert find_python("3.99") is None


@pytest.mark.parametrize("name", ["lean", "full"])
def test_a_bundle_pins_the_versions_that_the_tests_run_on(name):
    def pins(path):
        return {line.split(";")[0].strip() for line in path.read_text().splitlines()}

    bundled = pins(Path(bundles.__file__).with_name("pins") / f"{name}.txt")
    assert bundled <= pins(Path(__file__).parents[3] / "requirements-dev.txt"), "run `make lock`"
