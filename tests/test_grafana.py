"""The commands and queries of docs/1-guides/grafana.md, from a real box through Mosquitto and PostgreSQL.

Grafana's part is to log in and to expand `$__timeFilter`, which is done here as its documentation says.
"""

import contextlib
import csv
import getpass
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import free_port, wait_for
from support import ROOT, need

pytestmark = pytest.mark.soak

PAGE = (ROOT / "docs/1-guides/grafana.md").read_text()
TABLES, CURVES, EVENTS = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
SET_UP, COPY = re.findall(r"\n\n((?: {4}.*\n)+)", PAGE)
CHANNEL = "driver's 1/2\" \\ Öl"
# The programs are installed already, and this cluster trusts its local socket.
SUDO = 'sudo() { [ "$1" = apt ] || PGUSER=$2 "${@:3}"; }\n'


class Postgres:
    """A cluster of its own, on loopback. PostgreSQL does not run as root."""

    def __init__(self, folder):
        initdb = need(program("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=0), "initdb")
        self._programs, self._folder = Path(initdb).resolve().parent, folder
        self._owner = "nobody" if os.geteuid() == 0 else None
        if self._owner:
            shutil.chown(folder, self._owner)
        self.environment = {key: value for key, value in os.environ.items() if not key.startswith("PG")}
        self.environment |= {"PGHOST": folder, "PGPORT": str(free_port()), "PGDATA": f"{folder}/data"}
        self.environment |= {"USER": getpass.getuser(), "PGCLIENTENCODING": "UTF8"}
        self._serve("initdb", "-U", "postgres", "-E", "UTF8", "--no-locale", "--auth-host=scram-sha-256")

    def _serve(self, name, *arguments):
        command = [self._programs / name, *arguments]
        subprocess.run(command, user=self._owner, cwd=self._folder, env=self.environment, check=True)

    def start(self):
        self._serve("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -k {self._folder}")

    def stop(self):
        self._serve("pg_ctl", "stop")

    def shell(self, script, typed):
        """Without a terminal, so that a prompt takes what is `typed`."""
        options = {"env": self.environment, "capture_output": True, "text": True, "start_new_session": True}
        done = subprocess.run(["bash", "-ec", script], input=typed, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def panel(self, query, day="2026-03-01"):
        query = re.sub(r"\$__timeFilter\((\w+)\)", rf"\1 BETWEEN '{day}T00:00:00Z' AND '{day}T23:59:59.999Z'", query)
        login = "PGPASSWORD=secret psql -h 127.0.0.1 -U grafana --csv -v ON_ERROR_STOP=1 gaugewatch"
        return list(csv.DictReader(self.shell(login, query).splitlines()))


@pytest.fixture
def postgres():
    for name in ("psql", "mosquitto_sub"):
        need(shutil.which(name), name)
    with tempfile.TemporaryDirectory() as folder:  # another user cannot enter pytest's
        cluster = Postgres(folder)
        cluster.start()
        yield cluster
        with contextlib.suppress(subprocess.CalledProcessError):
            cluster.stop()


@contextlib.contextmanager
def copying(postgres, broker):
    def logins():
        return broker.log().count(" as grafana ")

    assert "-p 1883" in COPY
    script, before = COPY.replace("-p 1883", f"-p {broker.port}"), logins()
    with subprocess.Popen(["bash", "-c", script], env=postgres.environment, start_new_session=True) as child:
        try:
            wait_for(lambda: logins() > before, "mosquitto_sub")
            yield
        finally:
            os.killpg(child.pid, signal.SIGTERM)


def test_values_and_events_reach_the_panels(box, postgres):
    def wait_for_episodes(count):
        def states():
            return [(row["channel"], row["state"]) for row in postgres.panel(EVENTS) if row["kind"] == "range"]

        wait_for(lambda: len(states()) >= 2 * count, f"{count} episodes")
        assert states() == [(CHANNEL, "cleared"), (CHANNEL, "raised")] * count

    def curves():
        box.send(rows=5, faults=0)
        return {row["metric"]: float(row["filtered"]) for row in postgres.panel(CURVES) if row["filtered"]}

    postgres.shell(SUDO + SET_UP, "secret\nsecret\n")
    postgres.shell("psql -v ON_ERROR_STOP=1 gaugewatch", TABLES)
    box.start_broker()
    with copying(postgres, box.broker):
        box.start(mqtt="values_every = 1", sections=f'[channel.{json.dumps(CHANNEL)}]\ncolumn = "a"\nmax = 100\n')
        box.send()
        wait_for_episodes(1)
        assert wait_for(curves, "values") == pytest.approx({f"rig {CHANNEL}": 20, "rig b": 5}, abs=3)
        assert postgres.panel(CURVES, "2026-03-02") == postgres.panel(EVENTS, "2026-03-02") == []

        # A duplicate is stored once, and a message that is no JSON stops nothing.
        topic, event = next(pair for pair in box.subscriber.messages if pair[1].get("kind") == "range")
        for payload in (json.dumps(event), "it's\nnot JSON"):
            box.subscriber.client.publish(topic, payload, qos=1).wait_for_publish()
        box.send()
        wait_for_episodes(2)

        postgres.stop()
        box.send()
        box.assert_nothing_lost()
        postgres.start()
        wait_for_episodes(3)
    box.send()
    box.assert_nothing_lost()
    with copying(postgres, box.broker):
        wait_for_episodes(4)
