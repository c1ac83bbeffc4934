"""Starting the command, and `serve` as a process of its own."""

import signal
import socket
import subprocess
import sys

import httpx
import pytest

COMMAND = [sys.executable, "-c", "from meterwell_cli.main import main; main()"]


@pytest.mark.parametrize(
    ("stop", "options", "status"), [(signal.SIGINT, [], "paid"), (signal.SIGTERM, ["--no-stripe"], "open")]
)
@pytest.mark.api
def test_serve_bills_on_its_own_clock_and_stops_cleanly(stop, options, status, command, example, monkeypatch):
    arguments = ["serve", "--port", "0", "--api-key", "k", "--clock", "2026-01-01", *options]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[-1]
            monkeypatch.setenv("METERWELL_URL", url)
            monkeypatch.setenv("METERWELL_API_KEY", "k")
            assert command("apply", example).status == 0
            with httpx.Client(headers={"authorization": "Bearer k"}, trust_env=False, timeout=60) as http:
                http.post(f"{url}/_local/advance", json={"to": "2026-01-02T00:00:00Z"}).raise_for_status()
                assert [each["status"] for each in command("invoices", "--json").json["data"]] == [status]
                server.send_signal(stop)
                _, err = server.communicate(timeout=60)
        finally:
            server.kill()
    assert server.returncode == 0
    assert err.startswith("The data is temporary")
    assert "Traceback" not in err


def test_a_port_in_use_is_named(command, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = command("serve", "--port", port, "--api-key", "k")
    assert run.status == 1
    assert run.err.startswith(f"error: cannot listen on port {port}")


@pytest.mark.parametrize("arguments", [("demo",), ("serve", "--api-key", "k")])
def test_without_the_local_extra_the_message_says_how_to_install_it(command, monkeypatch, arguments):
    monkeypatch.setitem(sys.modules, "moto", None)
    run = command(*arguments)
    assert run.status == 1
    assert "pip install '.[local]'" in run.err


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("meterwell_cli.main", {"botocore", "httpx", "pydantic", "yaml"}), ("meterwell.client", {"botocore", "typer"})],
)
def test_slow_libraries_are_not_loaded_at_start(module, unwanted):
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"], text=True)
    assert not unwanted & set(loaded.split())
