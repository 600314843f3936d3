"""The outbox's way to real local receivers."""

import json
import logging
import socket
import time
from dataclasses import replace

import pytest

from detector.screening.catalog import Catalog
from service.alerts.channels import recipients
from service.alerts.courier import Courier, give_up_strays
from service.alerts.rules import with_alerts
from service.catalogs.update import Update
from service.config.alerts import Channel
from service.config.sections import Config
from service.store import tables
from service.store.catalogs import keep_catalogs, save_catalog
from service.worker.scheduler import Task, scheduled
from tests.service.builders import (
    at,
    event,
    items,
    open_run,
    quake,
    rows,
    span,
    store,
    store_catalog,
)
from tests.service.receivers import Mailbox, Webhook, free_port


@pytest.fixture
def hook(closed_later):
    return closed_later(Webhook())


@pytest.fixture
def box(closed_later):
    return closed_later(Mailbox())


def alerted(engine, channels, **settings):
    config = Config(alerts={"channels": channels, "events": [{"name": "All"}], **settings})
    run = with_alerts(replace(open_run(engine), clock=lambda: at(1000)), config)
    store(run, span(0, 600), [event(100)])
    return run


def deliver(run, channel, now_s):
    Courier(run.engine, lambda: at(now_s), run.config.alerts, channel).deliver()


def test_retries_back_off_keep_their_key_and_keep_order(engine, api, hook, caplog):
    caplog.set_level(logging.DEBUG, "service")
    run = alerted(engine, {"hook": hook.channel})
    store_catalog(run, [quake(100)])
    hook.status, tries = 500, []
    for now_s in (0, 9, 10, 29, 30, 69):
        deliver(run, "hook", now_s)
        tries.append(len(hook.keys))
    assert tries == [1, 1, 2, 2, 3, 3]
    alert, retraction = items(api, "/v1/alerts", order="oldest")
    assert alert["deliveries"][0]["error"] == "the receiver answered with status 500"
    hook.status = 200
    deliver(run, "hook", 70)
    deliver(run, "hook", 9000)
    assert hook.keys == [alert["id"]] * 4 + [retraction["id"]]
    assert hook.taken[0].items() < alert.items()
    assert "hush" not in caplog.text + api.get("/v1/alerts").text


def test_a_delivery_is_given_up_in_the_end(engine, api, loopback_only):
    nobody = {"url": f"http://me:hush@127.0.0.1:{free_port()}/hush", "secret": "s"}
    run = alerted(engine, {"gone": nobody, "removed": nobody}, give_up_s=100)
    deliver(run, "gone", 0)
    deliver(run, "gone", 100)
    give_up_strays(engine, at(2000), Config(alerts={"give_up_s": 100}).alerts)
    gone, removed = items(api, "/v1/alerts")[0]["deliveries"]
    assert (gone["state"], gone["attempts"], removed["state"]) == ("failed", 2, "failed")
    assert "refused" in gone["error"]
    assert "hush" not in gone["error"]


def test_a_silent_receiver_delays_nothing_else(engine, hook):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        channels = {"dead": {"url": url, "secret": "s", "timeout_s": 300}, "hook": hook.channel}
        run = alerted(engine, channels)
        tasks = [Task(name, lambda name=name: deliver(run, name, 0), 0.05) for name in channels]
        with scheduled(tasks), silent.accept()[0]:
            store(run, span(600, 1200), [event(700)])
            deadline = time.monotonic() + 60
            while len(hook.taken) < 2 and time.monotonic() < deadline:
                time.sleep(0.02)
            assert len(hook.taken) == 2
            assert {r.error for r in rows(engine, tables.deliveries)} == {None}
            silent.close()


def test_text_stays_text_in_mail(engine, box):
    run = alerted(engine, {"mail": {"url": box.channel["url"] + "&format=html"}})
    name = "<script>紀伊</script>\r\nBcc: x@example.org"
    keep_catalogs(run, [name])
    save_catalog(run, name, Update.mirroring(Catalog(name, (quake(100),))))
    deliver(run, "mail", 0)
    assert [mail["Subject"][:9] for mail in box.mails] == ["VLFE cand", "Retracted"]
    assert "紀伊" in box.texts("html")[1]
    assert "<script>" not in box.texts("html")[1]
    assert box.mails[1]["Bcc"] is None


def test_alerts_test_tries_each_channel(vlfe, tmp_path, hook, box):
    down = f"mailto://me:hush@127.0.0.1:{free_port()}?from=a@example.org&mode=insecure"
    channels = {"down": {"url": down}, "hook": hook.channel, "mail": box.channel}
    (tmp_path / "vlfe.toml").write_text(
        "".join(
            f"alerts.channels.{name}.{key} = {json.dumps(value)}\n"
            for name, channel in channels.items()
            for key, value in channel.items()
        )
    )
    result = vlfe("alerts", "test", cwd=tmp_path)
    lines = [line.split()[:2] for line in result.stdout.splitlines()]
    assert lines == [["failed", "down:"], ["ok", "hook"], ["ok", "mail"]]
    assert (result.returncode, "hush" in result.stdout + result.stderr) == (1, False)
    assert (hook.taken[0]["kind"], box.mails[0]["Subject"]) == ("test", "Test of vlfe alerts")
    assert [path.name for path in tmp_path.iterdir()] == ["vlfe.toml"]


def test_each_recipient_is_retried_alone_and_keeps_its_order(engine, api, box):
    url = box.channel["url"] + ",gone@example.org&cc=boss@example.org"
    run, box.refused = alerted(engine, {"mail": {"url": url}}), {"gone@example.org"}
    store_catalog(run, [quake(100)])
    for now_s in (0, 100, 1000):
        deliver(run, "mail", now_s)
    assert sorted(box.reached) == ["boss@example.org"] * 2 + ["duty@example.org"] * 2
    alert, retraction = items(api, "/v1/alerts", order="oldest")
    ways = [(way["recipient"], way["state"], way["attempts"]) for way in alert["deliveries"]]
    assert ways == [
        ("boss@example.org", "delivered", 1),
        ("duty@example.org", "delivered", 1),
        ("gone@example.org", "pending", 3),
    ]
    assert "gone@example.org" in alert["deliveries"][2]["error"]
    assert retraction["deliveries"][2]["attempts"] == 0
    box.refused = set()
    deliver(run, "mail", 9000)
    assert box.reached[4:] == ["gone@example.org"] * 2
    assert [mail["Subject"][:9] for mail in box.mails[4:]] == ["VLFE cand", "Retracted"]


def test_the_targets_of_other_services_are_apart_too_and_go_unnamed():
    channel = Channel(url="tgram://123456789:hush_token/111222333/444555666")
    assert recipients(channel) == ["target 1", "target 2"]
