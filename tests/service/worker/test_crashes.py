"""Workers are killed and cut off from PostgreSQL, and nothing is lost or doubled."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from service.store import tables
from service.store.database import open_database
from service.store.lease import Lease
from tests.service.builders import client, items, rows
from tests.service.receivers import Mailbox, Webhook
from tests.service.scripted import EARTHQUAKES, END, SOURCES, SPANS

# Where a worker may die, and the most such moments that it lives through first.
MOMENTS = {"statement": 60, "storing": 30, "committing": 2, "detecting": 2, "sending": 1, "sent": 1}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Nursery:
    def __init__(self, process, journal):
        self.process, self.journal, self.pids = process, journal, []

    def start(self, url, alerts=None, **fate):
        config = {"database": {"url": url}, "alerts": alerts or {}}
        order = {"config": config, "journal": str(self.journal), **fate}
        print(json.dumps(order), file=self.process.stdin, flush=True)
        self.pids.append(int(self.process.stdout.readline()))
        return self.pids[-1]

    def is_alive(self, pid):
        try:
            os.kill(pid, 0)
        except ProcessLookupError:
            return False
        return True

    def begun(self, pid):
        lines = map(str.split, self.journal.read_text().splitlines())
        return [start for owner, start in lines if int(owner) == pid]

    def kill(self, pid):
        os.kill(pid, signal.SIGKILL)
        until(lambda: not self.is_alive(pid))


@pytest.fixture(scope="module")
def nursery(tmp_path_factory):
    journal = tmp_path_factory.mktemp("nursery") / "journal"
    journal.touch()
    with subprocess.Popen(
        [sys.executable, "-m", "tests.service.scripted"],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"no_proxy": "*", "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        yield Nursery(process, journal)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def is_done(engine):
    runs = rows(engine, tables.runs)
    if not runs or runs[0].processed_until != END:
        return False
    waiting = [row.state for row in rows(engine, tables.alerts) + rows(engine, tables.deliveries)]
    screened = all(
        row.classification != "candidate" and row.fit_attempts is None
        for row in rows(engine, tables.events)
    )
    return screened and not {"held", "pending"} & set(waiting)


def results(engine):
    """All but when it was stored, and how many versions of the catalogue it has been through."""
    api, passing = client(engine), ("created_at", "updated_at", "revision")
    events = items(api, include_withdrawn=True)
    return {
        "events": [{k: v for k, v in event.items() if k not in passing} for event in events],
        "counts": items(api, "/v1/counts", limit=20000),
        "steps": items(api, "/v1/steps", limit=20000),
        "availability": api.get("/v1/availability?interval=day").json(),
    }


@pytest.fixture(scope="module")
def undisturbed(nursery, tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('calm')}/vlfe.db"
    with open_database(url) as engine:
        pid = nursery.start(url)
        until(lambda: is_done(engine))
        nursery.kill(pid)
        found = results(engine)
    assert len(found["events"]) == len(SOURCES)
    return found


def test_kills_and_cuts_change_no_event_and_lose_no_alert(nursery, undisturbed, postgres_url):
    draw = random.Random(5)
    with (
        open_database(postgres_url) as engine,
        closing(Webhook()) as hook,
        closing(Mailbox()) as box,
    ):
        channels = {"hook": hook.channel, "mail": box.channel}
        alerts = {"channels": channels, "events": [{"name": "All"}], "retry_s": 0.1}
        alerts["max_per_hour"] = 100
        moments = [*MOMENTS, *MOMENTS, *draw.choices(list(MOMENTS)[:4], k=8)]
        draw.shuffle(moments)
        for moment in moments:
            number = draw.randint(1, MOMENTS[moment])
            pid = nursery.start(postgres_url, alerts, fate="kill", moment=moment, number=number)
            until(lambda pid=pid: not nursery.is_alive(pid))
        assert len(moments) == 20
        assert 0 < len(rows(engine, tables.spans)) < SPANS

        pid = nursery.start(postgres_url, alerts, fate="cut", moment="storing", number=5)
        until(lambda: nursery.journal.read_text().count(f"{pid} ") > 1)
        until(lambda: is_done(engine))
        first, again, *_ = nursery.begun(pid)
        assert first == again
        nursery.kill(pid)

        assert results(engine) == undisturbed
        raised = items(client(engine), "/v1/alerts", order="oldest")
    told = Counter((alert["kind"], alert["event"]["id"]) for alert in raised)
    retracted = [e["id"] for e in undisturbed["events"] if e["classification"] == "earthquake"]
    assert len(retracted) == len(EARTHQUAKES)
    assert told == Counter(
        [
            *(("event", e["id"]) for e in undisturbed["events"]),
            *(("retraction", i) for i in retracted),
        ]
    )
    assert set(hook.keys) == {body["id"] for body in hook.taken} == {a["id"] for a in raised}
    assert all(any(alert["id"] in text for text in box.texts()) for alert in raised)


def test_a_second_worker_stands_by_and_takes_over(nursery, undisturbed, postgres_url):
    with open_database(postgres_url) as engine:
        first = nursery.start(postgres_url)
        until(lambda: nursery.begun(first))
        second = nursery.start(postgres_url)
        until(lambda: len(nursery.begun(first)) > 4)
        assert nursery.begun(second) == []
        nursery.kill(first)
        until(lambda: is_done(engine))
        nursery.kill(second)
        assert nursery.begun(second)
        assert set(nursery.begun(first)[:-1]).isdisjoint(nursery.begun(second))
        assert results(engine) == undisturbed


@pytest.mark.parametrize(
    ("store", "moment"),
    [("sqlite", "detecting"), ("postgres", "detecting"), ("postgres", "storing")],
)
def test_a_standby_takes_over_from_a_frozen_worker(request, nursery, undisturbed, store, moment):
    url = request.getfixturevalue(f"{store}_url")
    with open_database(url) as engine:
        first = nursery.start(url, fate="freeze", moment=moment, number=3, takeover_s=3600)
        until(lambda: psutil.Process(first).status() == psutil.STATUS_STOPPED)
        second = nursery.start(url, takeover_s=1)
        until(lambda: len(nursery.begun(second)) > 2)
        os.kill(first, signal.SIGCONT)
        until(lambda: is_done(engine))
        nursery.kill(first)
        nursery.kill(second)
        assert len(nursery.begun(first)) <= 3
        assert results(engine) == undisturbed


def test_one_lease_is_held_at_a_time(engine):
    with closing(Lease(engine)) as first, closing(Lease(engine)) as second:
        assert (first.take(), second.take(), first.renew(), second.renew()) == (1, 0, 1, 0)
        first.close()
        until(second.take)
        assert not first.renew()
