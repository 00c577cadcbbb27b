import fcntl
import functools
import gc
import hashlib
import os
import pickle
import signal

import pytest
from hypothesis import HealthCheck, settings

from gaugewatch.cli import main
from gaugewatch.desk.flash import command, program
from gaugewatch_hil.emulator import micropython as runtimes
from rigging import Rig
from support import need

settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# A script's background job ignores Ctrl-C, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the tests import lives to the end, so it need not be searched for cycles again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    """A logger, a browser or the WebAssembly build makes a test one of `system`. `quick` overrules that."""
    for item in items:
        given = item.callspec.params if hasattr(item, "callspec") else {}
        slow = given.get("rig") == "logger" or given.get("micropython") == "ulab"
        if (slow or {"logger", "page"} & set(item.fixturenames)) and not item.get_closest_marker("quick"):
            item.add_marker("system")


def _remembered(function, folder, key):
    def call(*arguments):
        path = folder / hashlib.sha256(repr(key(*arguments)).encode()).hexdigest()
        with open(path, "a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not path.stat().st_size:
                pickle.dump(function(*arguments), file)
            file.seek(0)
            return pickle.load(file)

    return call


def _without_addresses(settings, *more):
    ports = [port | {"path": None} for port in settings["ports"]]
    return settings | {"ports": ports, "mqtt": None, "logger": None, "state_dir": None}, more


@pytest.fixture(scope="session", autouse=True)
def flash_works_once(tmp_path_factory, worker_id):
    """Linking a logger's program and counting its bytecodes take seconds, so the tests of one run share the results."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder if worker_id == "master" else folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(program, "_program", _remembered(program._program, folder, lambda *arguments: arguments))
        patch.setattr(command, "rows_a_second", _remembered(command.rows_a_second, folder, _without_addresses))
        yield


@pytest.fixture(params=[b for b in runtimes.BUILDS if b != "float32" or os.environ.get("GAUGEWATCH_FLOAT32")])
def micropython(request):
    """`micropython(script, data)` on each build in turn; `.build` names it."""
    need(runtimes.command(request.param), f"MicroPython ({request.param})")
    run = functools.partial(runtimes.run, request.param)
    run.build = request.param
    return run


@pytest.fixture
def cli(capsys):
    """Run a command in this process and return (exit status, stdout, stderr)."""

    def run(*argv):
        status = main([str(argument) for argument in argv])
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def page():
    """A page in headless Chromium that can reach loopback and local files only."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=need(runtimes.program("chromium"), "chromium"),
            args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"],
        )
        yield browser.new_page(viewport={"width": 1400, "height": 900})
        browser.close()


def _rig(kind, folder):
    with Rig(kind, folder) as rig:
        yield rig
        if rig.device and rig.device.child:
            print(rig.device.log())  # shown if the test has failed
            assert "Traceback" not in rig.device.log()


@pytest.fixture(params=["box", "logger"])
def rig(request, tmp_path):
    yield from _rig(request.param, tmp_path)


@pytest.fixture
def box(tmp_path):
    yield from _rig("box", tmp_path)


@pytest.fixture
def logger(tmp_path):
    yield from _rig("logger", tmp_path)
