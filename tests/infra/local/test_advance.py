from datetime import timedelta

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.topology import INVOICE, NOTIFICATIONS


@pytest.fixture
def fired(local, handlers, due, start):
    """Each firing of a schedule, with its time since the start. The sweep clears the work that is due."""
    firings = []

    def sweep(event, _):
        firings.append((event["job"], local.clock.now() - start))
        if event["job"] == "due":
            due[:] = [instant for instant in due if instant > local.clock.now()]

    handlers["sweep"] = sweep
    return firings


def test_time_jumps_to_the_first_tick_at_or_after_each_piece_of_work(local, fired, due, start):
    due += [start + timedelta(days=2, seconds=1), start + timedelta(days=9), start + timedelta(days=40)]

    local.advance(start + timedelta(days=31, seconds=5))

    assert fired == [
        ("due", timedelta(days=2, minutes=1)),
        ("due", timedelta(days=9)),
        ("due", timedelta(days=31, seconds=5)),
        ("hourly", timedelta(days=31, seconds=5)),
        ("daily", timedelta(days=31, seconds=5)),
    ]


def test_advancing_nowhere_still_sweeps(local, fired, start):
    local.advance()

    assert (fired, local.clock.now()) == ([("due", timedelta(0))], start)


def test_the_hourly_schedule_fires_only_when_an_hour_is_passed(local, fired, start):
    for minutes in (59, 60, 61, 119):
        local.advance(start + timedelta(minutes=minutes))

    assert [elapsed for job, elapsed in fired if job == "hourly"] == [timedelta(hours=1)]


def test_what_a_sweep_queues_is_done_before_time_moves_on(local, handlers, due, start):
    worked = []

    def sweep(event, _):
        if due and due[0] <= local.clock.now():
            local.client("sqs").send_message(QueueUrl=local.address(INVOICE), MessageBody="close")

    def invoice(*_):
        worked.append(local.clock.now() - start)
        due[0] += timedelta(days=1)

    handlers.update(sweep=sweep, invoice=invoice)
    due.append(start + timedelta(days=1))

    local.advance(start + timedelta(days=3))

    assert worked == [timedelta(days=1), timedelta(days=2), timedelta(days=3)]


def test_the_last_sweep_repeats_until_nothing_is_due(local, handlers, due, start):
    due += [start - timedelta(days=1), start, start]
    handlers["sweep"] = lambda *_: due.remove(min(due))

    local.advance()

    assert due == []


def test_work_that_no_sweep_can_move_is_not_tried_every_minute(local, handlers, due, start):
    sweeps = []
    handlers["sweep"] = lambda event, _: sweeps.append(event)
    due.append(start)

    local.advance(start + timedelta(days=1))

    assert 24 < len(sweeps) < 40


def test_a_failed_schedule_is_retried_twice(local, handlers):
    handlers["sweep"] = lambda *_: 1 / 0

    local.advance()

    assert [failure.function for failure in local.failures] == ["sweep"] * 3


def test_the_route_moves_the_clock(local):
    answer = local.http.post("/_local/advance", json={"to": "2026-02-01T01:00:00+01:00"})

    assert answer.json() == {"now": "2026-02-01T00:00:00Z"}
    assert local.http.post("/_local/advance", json={}).json() == answer.json()


@pytest.mark.parametrize("body", ['{"to": "2025-12-31T23:59:59Z"}', '{"to": "soon"}', '{"until": 1}', "[", "[]"])
def test_going_backwards_or_a_bad_body_is_a_problem(local, start, body):
    answer = local.http.post("/_local/advance", content=body)

    assert (answer.status_code, answer.headers["content-type"]) == (422, "application/problem+json")
    assert local.clock.now() == start


@pytest.mark.usefixtures("handlers")
def test_the_system_clock_cannot_be_moved():
    with LocalRuntime(stripe=False) as live:
        assert live.http.post("/_local/advance", json={"to": "2999-01-01T00:00:00Z"}).status_code == 422
        assert live.http.post("/_local/advance", json={}).status_code == 200


def test_notifications_are_what_sns_delivered(local):
    for n in "12":
        local.client("sns").publish(TopicArn=local.address(NOTIFICATIONS), Message=f'{{"id": "{n}"}}')

    assert local.http.get("/_local/notifications").json() == {"data": [{"id": "1"}, {"id": "2"}], "next": None}


@pytest.mark.parametrize("verdict", [200, 401, 403])
def test_any_other_key_is_judged_by_the_api(local, handlers, verdict):
    handlers["api"] = lambda event, _: {"statusCode": verdict if event["headers"]["authorization"] == "other" else 500}

    assert local.http.get("/_local/notifications", headers={"Authorization": "other"}).status_code == verdict
