import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import httpx
import pytest

from meterwell.base.clock import SystemClock
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from meterwell_infra.topology import RATE

PATIENCE_SECONDS = 60


@pytest.fixture
def client(local, handlers):
    handlers["api"] = lambda event, _: {"statusCode": 200, "body": event.get("body", "")}
    with LocalServer(local, 0) as server, connect(server) as http:
        yield http


def connect(server):
    headers = {"content-type": "text/plain"}
    return httpx.Client(base_url=server.url, headers=headers, trust_env=False, timeout=PATIENCE_SECONDS)


def test_one_connection_carries_plain_chunked_and_bodiless_requests(client):
    answers = [
        client.post("/", content=b"plain"),
        client.post("/", content=iter([b"chun", b"ked" * 10])),
        client.request("HEAD", "/", content=b"unsent"),
        client.get("/"),
    ]

    assert [answer.text for answer in answers] == ["plain", "chun" + "ked" * 10, "", ""]
    assert len({answer.extensions["network_stream"] for answer in answers}) == 1


def test_an_oversized_body_gets_a_413_and_not_a_reset(client):
    assert client.post("/", content=b"a" * 12_000_000).status_code == 413
    assert client.post("/", content=b"next").text == "next"


@pytest.mark.parametrize(
    "rest",
    [
        b"Content-Length: -1\r\n\r\n",
        b"Content-Length: 9\r\n\r\nshort",
        b"Transfer-Encoding: chunked\r\n\r\nzz\r\n",
        b"Transfer-Encoding: chunked\r\n\r\n1\r\nlong\r\n0\r\n\r\n",
    ],
)
def test_a_badly_framed_body_is_a_400(client, rest):
    with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
        connection.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\n" + rest)
        connection.shutdown(socket.SHUT_WR)

        assert connection.recv(12) == b"HTTP/1.1 400"


def test_requests_are_served_at_the_same_time(client, handlers):
    all_inside = threading.Barrier(4, timeout=PATIENCE_SECONDS)
    handlers["api"] = lambda *_: all_inside.wait()

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: client.get("/").json(), range(4))) == [0, 1, 2, 3]


def test_a_failure_is_shown_on_standard_error_only_while_serving(local, handlers, capsys):
    handlers["api"] = lambda *_: 1 / 0
    local.http.get("/")
    assert capsys.readouterr() == ("", "")

    with LocalServer(local, 0) as server, connect(server) as http:
        http.get("/")

    assert "api: ZeroDivisionError" in capsys.readouterr().err


def test_a_stopped_server_answers_no_kept_connection(local):
    with LocalServer(local, 0) as server:
        connection = socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), PATIENCE_SECONDS)
        connection.sendall(b"HEAD / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert connection.recv(4096).startswith(b"HTTP/1.1 200")

    with connection:
        assert connection.recv(4096) == b""


def test_on_the_system_clock_queues_and_schedules_run_unasked(handlers, start, monkeypatch):
    now, rated, swept = [start], threading.Event(), threading.Event()
    monkeypatch.setattr(SystemClock, "now", lambda _: now[0])
    handlers.update(rate=lambda *_: rated.set(), sweep=lambda *_: swept.set())

    with LocalRuntime(stripe=False) as live, LocalServer(live, 0):
        live.client("sqs").send_message(QueueUrl=live.address(RATE), MessageBody="a")
        assert rated.wait(PATIENCE_SECONDS)
        assert not swept.is_set()

        now[0] += timedelta(minutes=1)
        assert swept.wait(PATIENCE_SECONDS)
