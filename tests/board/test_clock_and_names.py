"""On the real interpreter, against UDP servers on loopback."""

import socket
import struct
import threading
from datetime import UTC, datetime

import pytest

from gaugewatch_hil.emulator import micropython as runtimes
from gaugewatch_hil.emulator.micropython import STAND_INS
from gaugewatch_hil.rig import wait_for
from support import ROOT, need

PATHS = f"sys.path[:0] = [{str(ROOT / 'firmware_shim')!r}, {str(STAND_INS)!r}]\n"


def run(script, data=None):
    need(runtimes.command("unix"), "MicroPython")
    return runtimes.run("unix", PATHS + script, data)


@pytest.fixture
def udp():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)

        def answer_once(reply):
            def serve():
                request, sender = server.recvfrom(512)
                server.sendto(reply(request), sender)

            threading.Thread(target=serve, daemon=True).start()
            return server.getsockname()[1]

        yield answer_once


FAKE_TIME = """
from gaugewatch_board import clock
class time:
    ticks = (1 << 30) - 1000
    ticks_ms = lambda: time.ticks % (1 << 30)
    ticks_diff = lambda a, b: (a - b + (1 << 29)) % (1 << 30) - (1 << 29)
    gmtime = lambda: DATA
clock.time = time
board = clock.Clock(1772360100, "", None)
start, steps = board.wall(0), []
for day in range(40):
    time.ticks += 86400000
    steps.append(board.steady())
print(json.dumps([start, board.trusted, steps]))
"""


@pytest.mark.parametrize(("year", "trusted"), [(1970, False), (2000, False), (2021, False), (2027, True)])
def test_either_epoch_and_the_wrap_of_the_ticks(year, trusted):
    start = datetime(year, 1, 1, 0, 0, 5, tzinfo=UTC).timestamp() * 1e6
    assert run(FAKE_TIME, [year, 1, 1, 0, 0, 5, 0, 1]) == [start, trusted, [n * 86400e6 for n in range(1, 41)]]


def test_ntp_sets_the_clock_also_after_2036(logger, udp):
    moment = int(datetime(2040, 5, 6, 7, 8, 9, tzinfo=UTC).timestamp())
    stamp = struct.pack("!II", (moment + 2_208_988_800) % 2**32, 0)
    port = udp(lambda request: b"\x24\2" + bytes(22) + request[40:48] + stamp + stamp)
    logger.start(header=b"n,a,b\n", logger=f'ntp = "127.0.0.1:{port}"')
    logger.device.wait_for_log("RTC set to (2040, 5, 6, 6, 7, 8, 9, 0)")
    logger.send()
    assert wait_for(logger.subscriber.events, "an event")[0]["time"].startswith("2040-05-06T07:0")


def test_a_name_is_resolved_through_an_alias_without_waiting(udp):
    def reply(request):
        assert b"\6broker\4test\0" in request
        alias = b"\xc0\x0c\0\5\0\1\0\0\0\x3c\0\6\3hub\xc0\x13"
        address = b"\3hub\xc0\x13\0\1\0\1\0\0\0\x3c\0\4\x7f\0\0\7"
        return request[:2] + b"\x81\x80\0\1\0\2\0\0\0\0" + request[12:] + alias + address

    script = """
import socket
from gaugewatch_board.network_io import Resolver, Wifi
resolver, address = Resolver(Wifi("rig", None), DATA), None
while not address:
    address = resolver.address("broker.test", 1883, 0)
print(json.dumps(list(socket.sockaddr(address)[1])))
"""
    assert run(script, udp(reply)) == [127, 0, 0, 7]
