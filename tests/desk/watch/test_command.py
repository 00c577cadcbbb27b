import contextlib
import json
import os
import re
import select
import signal
import sqlite3
import subprocess
import sys

import pytest
import trustme

from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import free_port, wait_for
from gaugewatch_hil.rig.brokers import Embedded
from support import ROOT

RUN = "; from gaugewatch.cli import main; sys.exit(main())"
BASE_INSTALL = ("-c", "import sys; sys.modules.update(rich=None, plotly=None, scipy=None)" + RUN)
FULL_DISK = ("-c", "import sys, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))" + RUN)
BAD = [b"", b"\xff", b"[]", b"{}", b"[" * 100_000, b" " * 1_100_000, b'{"device": "cell", "stream": "a1", "seq": "9"}']
BAD += [b'{"device": "cell", "stream": "a1", "seq": 9, "value": %s}' % n for n in (b"NaN", b"1e999", b"9" * 400)]
BAD += [b'{"device": "other", "stream": "a1", "seq": 9}']


def test_a_pipe_gets_each_event_once_with_the_base_install(site):
    watch = site.start().watch(python=BASE_INSTALL, env=site.with_a_held_clock())
    site.flags(5, 6, 5, 9)
    site.publish(*[("gaugewatch/cell/flag/air", payload) for payload in BAD], ("gaugewatch/cell/status", b"?"))
    site.flags(7, 6, 10)
    assert watch.wait_for_seq(10) == [5, 6, 9, 7, 10]
    assert watch.stop(signal.SIGINT) == 0
    assert "cell, stream a1: hole in seq, missing 8\n" in watch.log()
    assert f"5 events, 2 duplicates removed, 1 missing, {len(BAD) + 1} bad messages" in watch.log()


def test_a_session_loses_and_repeats_nothing_across_a_kill_and_a_full_disk(site):
    out = site.start().folder / "events.jsonl"
    options = ("--out", out, "--session", "archive")
    first = site.watch(*options)
    site.flags(1, 2)
    first.wait_for_seq(2, out)
    first.kill()
    site.flags(*range(2, 30))
    second = site.watch(*options, python=FULL_DISK, wait="not acknowledged")
    assert second.child.wait(30) == 1
    third = site.watch(*options, wait="session resumed")
    assert third.wait_for_seq(29, out) == list(range(1, 30))
    assert third.stop() == 0
    assert third.stdout.read_bytes() == b""


def test_without_a_session_the_downtime_shows_as_a_hole(site):
    out = site.start().folder / "events.jsonl"
    out.write_text('{"device": "cell", "stream": "a1", "seq": 3}\n')
    watch = site.watch("--out", out, "--json", "--device", "cell")
    site.flags(4, device="elsewhere")
    site.flags(3, 7)
    assert watch.wait_for_seq(7) == [7]
    watch.wait_for_log("missing 4-6")


def test_shares_are_merged_as_documented(site):
    site.start()
    shares = [site.watch("--share", "archive", "--out", site.folder / name) for name in ("a.jsonl", "b.jsonl")]
    site.flags(1, 1, 2, 2, 3, 6, 7, 8)  # dealt out in turn, so each copy goes to another member
    wait_for(lambda: sum(path.read_bytes().count(b"\n") for path in site.folder.glob("?.jsonl")) == 8, "both shares")
    manual = (ROOT / "docs/2-reference/fleet.md").read_text()
    subprocess.run(re.search(r"LC_ALL=C sort .*", manual)[0], shell=True, cwd=site.folder, check=True)
    events = [json.loads(line) for line in (site.folder / "events.jsonl").read_text().splitlines()]
    assert [event["seq"] for event in events] == [1, 2, 3, 6, 7, 8]
    with contextlib.closing(sqlite3.connect(":memory:")) as db:
        db.execute("CREATE TABLE events (device, stream, seq)")
        db.executemany("INSERT INTO events VALUES (:device, :stream, :seq)", events)
        assert db.execute(re.search(r"```sql(.*?)```", manual, re.DOTALL)[1]).fetchall() == [("cell", "a1", 2)]
    assert all(share.stop() == 0 and "missing" not in share.log() for share in shares)


def test_it_waits_for_the_broker_and_outlasts_its_restart(site):
    site.start().broker.stop()
    watch = site.watch(wait="trying again")
    site.broker.start()
    watch.wait_for_log("watching")
    watch.child.send_signal(signal.SIGSTOP)  # so that a device is back first
    site.broker.stop()
    site.broker.start()
    site.flags(1)
    watch.child.send_signal(signal.SIGCONT)
    assert watch.wait_for_seq(1) == [1]


def test_it_falls_back_to_mqtt_3(site):
    watch = site.start(kind=Embedded).watch(wait="MQTT 3.1.1")
    site.flags(1)
    assert watch.wait_for_seq(1) == [1]
    assert "trying again" not in watch.log()


def test_a_session_on_mqtt_3(site):
    options = ("--session", "old", "--mqtt-version", "3.1.1")
    site.start().watch(*options, wait="MQTT 3.1.1, new session").stop()
    site.flags(1)
    assert site.watch(*options).wait_for_seq(1) == [1]


def test_tls_with_a_client_certificate_and_a_password(site):
    folder, authority, port = site.folder, trustme.CA(), free_port()
    authority.cert_pem.write_to_path(folder / "ca")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "cert")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "users", "desk", "right"], check=True)
    site.start(
        f"password_file {folder}/users\nlistener {port} 127.0.0.1\nrequire_certificate true\n"
        f"cafile {folder}/ca\ncertfile {folder}/cert\nkeyfile {folder}/cert"
    )
    url = f"mqtts://127.0.0.1:{port}"
    login = ("--username", "desk", "--password-file", folder / "password", "--cert-file", folder / "cert")
    (folder / "password").write_text("wrong\n")
    assert site.watch(*login, url=url, wait="certificate verify failed").child.wait(30) == 1
    assert site.watch(*login, "--ca-file", folder / "ca", url=url, wait="login refused").child.wait(30) == 1
    (folder / "password").write_text("right\n")
    watch = site.watch(*login, "--ca-file", folder / "ca", url=url)
    site.flags(1)
    assert watch.wait_for_seq(1) == [1]


def test_a_stalled_reader_does_not_keep_it_from_stopping(site):
    command = [sys.executable, "-m", "gaugewatch", "watch", "--broker", site.start().broker.url]
    reader, writer = os.pipe()
    with subprocess.Popen(command, stdout=writer, stderr=subprocess.PIPE) as child, open(reader), open(writer, "w"):
        try:
            assert b"watching" in child.stderr.readline()
            site.flags(1, detail="x" * 200_000)
            wait_for(lambda: not select.select([], [writer], [], 0)[1], "a full pipe")
            child.terminate()
            assert child.wait(30) == 0
        finally:
            child.kill()


def test_the_terminal_shows_the_fleet_and_names_stay_text(site):
    site.start().status("[red]cell\x1b]0;x\x07", backlog=4711, standing={"[/air]": ["stuck"]})
    site.status("dam", state="offline", online=False)
    master, slave = os.openpty()
    screen = bytearray()

    def shows(*texts):
        while select.select([master], [], [], 0)[0]:
            screen.extend(os.read(master, 65536))
        return all(text.encode() in screen for text in texts)

    command = [sys.executable, "-m", "gaugewatch", "watch", "--broker", site.broker.url]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "140", "LINES": "30"}
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, master)
        stack.callback(os.close, slave)
        child = stack.enter_context(subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave, env=environment))
        stack.callback(child.kill)
        wait_for(lambda: shows("1 online, 1 offline", "[red]cell?]0;x?", "4711", "[/air]: stuck"), "the devices")
        site.flags(1, 3, channel=":smile:[b]")
        wait_for(lambda: shows(":smile:[b]", "spike (additive): 2871.4", "hole in seq, missing 2"), "the flags")
        child.send_signal(signal.SIGINT)
        wait_for(lambda: shows("\x1b[?1049l", "2 events"), "the screen to be given back")
        assert child.wait(30) == 0
    assert b"\x1b]" not in screen


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--broker", "http://127.0.0.1"], "--broker: "),
        (["--share", "a/b"], "--share: "),
        (["--device", ""], "--device: "),
        (["--key-file", "k"], "--key-file: needs --cert-file"),
        (["--username", "u", "--password-file", "absent"], "--password-file: "),
        (["--out", "."], "not a regular file"),
        (["--out", "absent/events"], "No such file"),
        (["--web", "99999"], "--web: "),
    ],
)
def test_bad_usage(cli, arguments, complaint):
    status, _, error = cli("watch", "--broker", f"mqtt://127.0.0.1:{free_port()}", *arguments)
    assert status == 2
    assert complaint in error
