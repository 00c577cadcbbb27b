"""The three guides, followed as a reader follows them. The commands and the quoted results come from the pages."""

import contextlib
import csv
import json
import re
import shlex
import shutil
import signal
import subprocess
import urllib.request
from pathlib import Path

import pytest

from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.rig import free_port, scenarios, wait_for
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.process import gaugewatch
from gaugewatch_hil.rig.subscriber import Subscriber
from support import ROOT, need

ACTIVATE = ". .venv/bin/activate"
READY = {"demo": "The instrument is at", "watch": "watching", "run": "the page is at"}  # these keep their terminal


class Reader(contextlib.ExitStack):
    """Unlike a person, it takes free ports, plays the instrument fast, and asks for a status more often."""

    def __init__(self, folder, cli):
        super().__init__()
        self._folder, self._cli = folder, cli
        self.clone, self.said, self._terminals = folder / "clone", {}, {}
        broker = self.enter_context(Mosquitto(folder))
        self.subscriber = self.enter_context(Subscriber(broker.port))
        self._ports = {"1883": broker.port, "8025": free_port(), "8765": 0}
        self.enter_context(contextlib.chdir(folder))
        shutil.copytree(ROOT / "examples", self.clone / "examples")
        shutil.copy(ROOT / ".gitignore", self.clone)
        for path in self.clone.glob("examples/guides/*.toml"):
            path.write_text(self._on_free_ports(path.read_text()).replace("[mqtt]", "[mqtt]\nstatus_every = 0.2"))
        self._git("init")
        self._git("add", ".")

    def _git(self, *arguments):
        return subprocess.run(["git", *arguments], cwd=self.clone, check=True, capture_output=True, text=True).stdout

    def _on_free_ports(self, text):
        return re.sub(rf"\b({'|'.join(self._ports)})\b", lambda port: str(self._ports[port[0]]), text)

    def follow(self, name, readings):
        page = (ROOT / f"docs/1-guides/{name}.md").read_text()
        config = (ROOT / f"examples/guides/{name}.toml").read_text()
        assert f"```toml\n{config}```" in page
        quotes = [line.removesuffix(" …") for line in re.findall(r"^> (.+)", page, re.M)]
        alarms = [quote for quote in quotes if re.match(r"\w+: ", quote)]
        script = "".join(re.findall(r"^```bash\n(.*?)^```", page, re.S | re.M)).replace("\\\n", "")
        for command in re.split(r"\n| && ", self._on_free_ports(script).strip()):
            self._type(command)
            if command.startswith("gaugewatch run"):
                self._wait_and_stop(readings, alarms)
        assert alarms and all(quote in self.said["report"] for quote in quotes if quote not in alarms)
        assert re.search(r"\[\[port]]\n(.+\n)+", self.said["probe"])[0] in config
        assert all((self.clone / path).exists() for path in re.findall(r"`(practice/\S+)`", page))
        assert self._git("diff", "--name-only") + self._git("ls-files", "--others", "--exclude-standard") == ""

    def _type(self, command):
        program, *arguments = shlex.split(command)
        if command == ACTIVATE:  # a new terminal
            self.enter_context(contextlib.chdir(self.clone))
        elif program == "cd":
            self.enter_context(contextlib.chdir(*arguments))
        elif program != "gaugewatch":
            subprocess.run([program, *arguments], check=True)
        elif arguments[0] in READY:
            self._start(*arguments, *["--seconds", "2"] * (arguments[0] == "demo"))
        else:
            status, self.said[arguments[0]], errors = self._cli(*arguments)
            assert status == 0, errors
            if arguments[0] == "probe":
                self._rewind()

    def _start(self, name, *arguments):
        log = self._folder / f"{name}.log"
        log.unlink(missing_ok=True)
        self._terminals[name] = self.enter_context(gaugewatch(log, name, *arguments))
        self._terminals[name].wait_for_log(READY[name])
        if name == "watch":  # it has subscribed once it prints an event
            wait_for(self._watch_hears, "watch to subscribe")

    def _watch_hears(self):
        command = self._terminals["watch"].command
        device = command[command.index("--device") + 1]
        event = {"device": device, "stream": "hello", "seq": 1, "channel": "hello", "kind": "spike"}
        self.subscriber.client.publish(f"gaugewatch/{device}/flag/hello", json.dumps(event))
        return "hello" in self._terminals["watch"].log()

    def _rewind(self):
        """On a loaded machine, `probe` may have taken so long that the fast instrument has ended."""
        demo = self._terminals["demo"]
        if wait_for(lambda: re.search("start again|last reading", demo.log()), "probe to leave")[0] == "last reading":
            assert demo.stop(signal.SIGINT) == 0
            self._start(*demo.command[3:])

    def _wait_and_stop(self, readings, alarms):
        demo, run = self._terminals["demo"], self._terminals["run"]
        demo.wait_for_log("has sent its last reading")
        self.subscriber.wait_for_status(readings=readings, backlog=0)
        for alarm in alarms:
            wait_for(lambda alarm=alarm: alarm in demo.log(), f"the notification {alarm!r}")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(re.search(r"the page is at (\S+)", run.log())[1]) as response:
            assert b"gaugewatch" in response.read()
        assert [self._terminals[name].stop(signal.SIGINT) for name in ("run", "watch", "demo")] == [0, 0, 0]
        assert not Path("tty").is_symlink()

    def raised(self, kind):
        return self.subscriber.events(kind=kind, state="raised")


@pytest.fixture
def reader(tmp_path, cli):
    need(micropython.program("mosquitto"), "mosquitto")
    with Reader(tmp_path, cli) as reader:
        yield reader


@pytest.mark.system
def test_the_bench(reader):
    reader.follow("bench", 900)
    states = [(event["channel"], event["state"]) for event in reader.subscriber.events(kind="fault")]
    assert states == [("M", "raised"), ("M", "cleared")]
    assert "IMEP from M" in Path("report.html").read_text()


@pytest.mark.system
def test_the_exercise_test(reader):
    reader.follow("exercise-test", 600)
    assert Path("means.csv").read_text() == Path("replayed.csv").read_text()
    means = list(csv.DictReader(Path("means.csv").read_text().splitlines()))
    spikes = [event for event in reader.raised("spike") if event["channel"] == "VO2"]
    assert len(spikes) >= 4 and sum(int(row["VO2_count"]) for row in means) == 600 - len(spikes)
    assert max(float(row["HR"]) for row in means if row["HR"]) < 190


@pytest.mark.system
def test_the_dam(reader):
    reader.follow("dam", 1827)
    assert re.search(r"Residual sigma +0\.43", reader.said["fit"])
    assert re.findall(r"Warning: (\w+ ?\w*)", reader.said["fit"]) == ["Collinearity", "The errors"]
    assert [event["time"][:7] for event in reader.raised("fault")] == ["2020-10", "2024-01"]
    assert "2022" in [event["time"][:4] for event in reader.raised("extrapolation")]


def test_no_tracked_file_lies_where_the_guides_work():
    need((ROOT / ".git").exists(), "a clone")
    assert not subprocess.run(["git", "ls-files", "practice"], cwd=ROOT, check=True, capture_output=True).stdout


@pytest.fixture
def demo(cli):
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    yield lambda *arguments: cli("demo", *arguments)
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("flag", ["--port", "--save"])
def test_the_simulated_instrument_overwrites_nothing(demo, tmp_path, flag):
    (tmp_path / "mine").write_text("a real recording")
    status, _, said = demo(flag, tmp_path / "mine")
    assert (status, "exists" in said, (tmp_path / "mine").read_text()) == (2, True, "a real recording")


def test_a_recording_can_be_saved_twice(demo, tmp_path):
    assert [demo("--save", tmp_path / "a.csv")[0] for _ in range(2)] == [0, 0]
    assert (tmp_path / "a.csv").read_bytes() == b"".join(scenarios.build("ergo").chunks)


@pytest.mark.parametrize("flags", ["--inbox 0", "--port tty --web", "boiling --save a.csv"])
def test_flags_that_do_not_go_together(demo, tmp_path, flags):
    with contextlib.chdir(tmp_path):
        assert demo(*flags.split())[0] == 2
    assert not list(tmp_path.iterdir())
