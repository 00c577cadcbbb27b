import pytest

from gaugewatch_hil.emulator import build, micropython
from gaugewatch_hil.emulator.pico import Pico
from gaugewatch_hil.rig.testbed import Testbed
from support import need

STACK = 7400  # of 8 KiB; interrupts need the rest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "tests/pico/" in item.path.as_posix():
            item.add_marker(pytest.mark.board)


@pytest.fixture(autouse=True)
def built():
    need(build.is_built() and micropython.program("mosquitto"), "the emulated board (make test-board)")


@pytest.fixture
def testbed(tmp_path):
    with Testbed(tmp_path) as testbed:
        yield testbed
        if hasattr(testbed, "pico"):
            print(testbed.pico.log())  # shown if the test has failed
            assert testbed.pico.stack < STACK


@pytest.fixture
def run_script(tmp_path):
    """`run_script(source, files)`: the board, once that has run as its main.py."""

    def run(source, files=None, **options):
        with Pico(tmp_path, (files or {}) | {"main.py": source.encode() + b"\nprint('END')"}, **options) as pico:
            pico.run_until(lambda: b"END" in pico.console or b">>>" in pico.console, "the script's end")
            assert b"END" in pico.console, pico.log()
        return pico

    return run
