import asyncio
import os
import select
import struct
import threading
import time
from contextlib import ExitStack, closing

import pytest
from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gaugewatch.core.protocols.modbus import Modbus
from gaugewatch.links.serial_port import open_port, read_some
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.process import gaugewatch
from gaugewatch_hil.rig.wire import Wire
from support import ROOT

# 123456.0 as a float is 47 F1 20 00.
ORDERS = {"ABCD": [0x47F1, 0x2000], "CDAB": [0x2000, 0x47F1], "BADC": [0xF147, 0x0020], "DCBA": [0x0020, 0xF147]}


def device(unit, holding, inputs):
    bits = [SimData(0, values=False, datatype=DataType.BITS)]
    return SimDevice(
        unit, (bits, bits, *([SimData(0, values=v, datatype=DataType.REGISTERS)] for v in (holding, inputs)))
    )


@pytest.fixture(params=["plain", "echoing"])
def bus(request, tmp_path):
    """The path of a pty with a pymodbus server at its far end."""
    holding = [word for words in ORDERS.values() for word in words] + [0xFFFF, 0xFFFE]
    devices = [device(1, holding, [7]), device(2, list(range(300)), [0, 0x8000])]
    with ExitStack() as stack:
        near, far = (stack.enter_context(Wire(tmp_path / name)) for name in ("near", "far"))
        ready, done = threading.Event(), threading.Event()

        def carry():
            for source in select.select([near.master, far.master], [], [], 0)[0]:
                data = os.read(source, 4096)
                if source == near.master:
                    far.write(data)
                if source == far.master or request.param == "echoing":
                    near.write(data)

        async def serve():
            server = ModbusSerialServer(devices, port=str(far.path), baudrate=115200)
            await server.serve_forever(background=True)
            for wire in (near, far):
                asyncio.get_running_loop().add_reader(wire.master, carry)
            ready.set()
            await asyncio.to_thread(done.wait)
            await server.shutdown()

        thread = threading.Thread(target=asyncio.run, args=(serve(),))
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        wait_for(ready.is_set, "the Modbus server")
        yield str(near.path)


def one_cycle(path, registers, **options):
    protocol, requests = Modbus(registers, timeout=20, **options), []
    with closing(open_port(path, 115200)) as port:
        protocol.reopened(115200)
        while not (readings := protocol.feed(read_some(port, 0.005), time.monotonic_ns() // 1000)):
            if request := protocol.poll(time.monotonic_ns() // 1000):
                requests.append(port.write(request))
    return [value if value == value else None for value in readings[0].values], len(requests), protocol


def test_every_format_and_order_from_pymodbus(bus):
    registers = [{"name": o, "address": 2 * i, "format": "float32", "order": o} for i, o in enumerate(ORDERS)]
    registers += [{"name": f, "address": 8, "format": f} for f in ("uint16", "int16", "uint32", "int32")]
    registers += [
        {"name": "swapped", "address": 0, "order": "BADC"},
        {"name": "words swapped", "address": 0, "order": "CDAB"},
        {"name": "input", "address": 0, "table": "input"},
        {"name": "other unit", "address": 1, "table": "input", "unit": 2, "format": "int16"},
    ]
    values, requests, protocol = one_cycle(bus, registers)
    assert values == [123456] * 4 + [65535, -1, 2**32 - 2, -2, 0xF147, 0x47F1, 7, -32768]
    assert (requests, protocol.rejected) == (3, 0)


def test_a_long_run_is_cut_at_125_registers(bus):
    values, requests, _ = one_cycle(bus, [{"name": f"r{i}", "unit": 2, "address": i} for i in range(250)])
    assert (values, requests) == (list(range(250)), 2)


def test_an_address_that_the_device_lacks_costs_only_its_own_value(bus):
    values, _, protocol = one_cycle(bus, [{"name": f"r{i}", "unit": 2, "address": i} for i in range(297, 301)])
    assert values == [297, 298, 299, None]
    assert "unit 2, address 300: exception 2, illegal address" in protocol.problem


@pytest.mark.parametrize("bus", ["plain"], indirect=True)
def test_the_example_through_the_agent(bus, tmp_path):
    text = (ROOT / "examples/modbus.toml").read_text().replace("/dev/ttyUSB0", bus).replace("url =", "# url =")
    (tmp_path / "modbus.toml").write_text(text.replace("8E1", "8N1"))  # a pty has no parity
    with gaugewatch(tmp_path / "log", "run", tmp_path / "modbus.toml") as agent:
        agent.wait_for_log("123456")  # the pressure, above its limit
        agent.wait_for_log("sentinel")
        assert agent.stop() == 0


LONG = {"float64": ("d", -1234.56789012), "int64": ("q", -(2**40) - 1), "uint64": ("Q", 2**50 + 3)}


@pytest.fixture
def server():
    """The URL of a pymodbus server for TCP. Unit 1 has each long value, and then each with its words reversed."""
    words = [list(struct.unpack(">4H", struct.pack(">" + code, value))) for code, value in LONG.values()]
    devices = [
        device(1, [w for each in words + [each[::-1] for each in words] for w in each], [7]),
        device(2, [5], [0]),
    ]
    found, done = [], threading.Event()

    async def serve():
        tcp = ModbusTcpServer(devices, address=("127.0.0.1", 0))
        await tcp.serve_forever(background=True)
        found.append(tcp.transport.sockets[0].getsockname()[1])
        await asyncio.to_thread(done.wait)
        await tcp.shutdown()

    (thread := threading.Thread(target=asyncio.run, args=(serve(),))).start()
    wait_for(lambda: found, "the Modbus server")
    yield f"tcp://127.0.0.1:{found[0]}"
    done.set()
    thread.join()


def test_tcp_and_long_values_from_pymodbus(server):
    registers = [
        {"name": name + order, "address": 12 * k + 4 * i, "format": name, "order": order}
        for k, order in enumerate(("ABCD", "GHEFCDAB"))
        for i, name in enumerate(LONG)
    ]
    registers += [{"name": "absent", "address": 24}, {"name": "other unit", "address": 0, "unit": 2}]
    values, _, protocol = one_cycle(server, registers, framing="tcp")
    assert values == [value for _, value in LONG.values()] * 2 + [None, 5]
    assert "address 24: exception 2" in protocol.problem


def test_tcp_through_the_agent(server, tmp_path):
    registers = '[{ name = "x", address = 0, table = "input" }]'
    port = f'[[port]]\npath = "{server}"\nprotocol = {{ type = "modbus", registers = {registers} }}\n'
    (tmp_path / "tcp.toml").write_text(f'state_dir = "state"\n{port}[channel.x]\nmax = 5\n')
    with gaugewatch(tmp_path / "log", "run", tmp_path / "tcp.toml") as agent:
        agent.wait_for_log("range")
        assert agent.stop() == 0


def test_over_tcp_a_late_reply_is_known_by_its_number(converse):
    protocol = Modbus([{"name": f"r{i}", "address": i} for i in (10, 20)], timeout=0.2, framing="tcp")
    delays = iter([0.95, 0.6])

    def device(request):
        return [(next(delays, 0.15), request[:4] + b"\0\5" + answer(request[6:])[:-2])]

    assert converse(protocol, device, 3).rows[:2] == [[None, 20], [10, 20]]


def answer(request):
    """Each register holds its own address."""
    unit, function, start, count = struct.unpack(">BBHH", request[:6])
    body = struct.pack(f">BBB{count}H", unit, function, 2 * count, *range(start, start + count))
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def apart(*units):
    return Modbus([{"name": f"r{i}", "address": 10 * i, "unit": u} for i, u in enumerate(units, 1)], timeout=0.2)


def test_bursts_and_noise_around_a_reply_and_a_steady_schedule(converse):
    log = converse(apart(1, 1), lambda r: [(0, b"\0\x01" + answer(r)[:3]), (0.05, answer(r)[3:] + b"\xff")], 2.9)
    assert (log.rows, log.times[::2]) == ([[10, 20]] * 3, [0, 1, 2])


def test_an_echo_that_reads_like_a_reply_is_none(converse):
    protocol = Modbus([{"name": "r", "address": 0x2B0, "unit": 4}], timeout=0.2)
    log = converse(protocol, lambda r: [(0, r[:7]), (0.02, r[7:]), (0.04, answer(r))], 0.5)
    assert FramerRTU.compute_CRC(log.requests[0][:7]) == 0
    assert log.rows == [[0x2B0]]


@pytest.mark.parametrize("always", [False, True])
@pytest.mark.parametrize("delay", [0.25, 0.45, 0.5, 0.6, 0.7, 0.9, 1.0])
def test_a_late_reply_never_lands_on_another_channel(converse, delay, always):
    delays = iter([delay, 0.15, delay])
    log = converse(apart(1, 1, 1), lambda r: [(delay if always else next(delays, 0.15), answer(r))], 15)
    assert all(value in (None, right) for row in log.rows for value, right in zip(row, (10, 20, 30), strict=True))
    assert log.rows[-1] == [None] * 3 if always else log.rows[-1] == [10, 20, 30]


def test_one_damaged_reply_is_asked_for_again(converse):
    damage = iter([b"\x01\x03\x02\0\0\0\0"])
    assert converse(apart(1), lambda r: [(0, next(damage, answer(r)))], 0.9).rows == [[10]]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(lambda r: [], "no reply"), (lambda r: [(0.3, answer(r))], "late"), (lambda r: [(0, answer(r)[:-1])], "damaged")],
)
def test_a_failing_unit_is_missing_and_named(converse, fault, cause):
    protocol = apart(1, 2)
    assert converse(protocol, lambda r: fault(r) if r[0] == 1 else [(0, answer(r))], 2.9).rows == [[None, 20]] * 3
    assert protocol.problem.startswith("unit 1, address 10")
    assert cause in protocol.problem


@pytest.mark.parametrize("bad", [{"address": 65535, "format": "int32"}, {"unit": 0}, {"order": "ACBD"}, {"name": "a"}])
def test_bad_registers(bad):
    with pytest.raises(ValueError, match=r"must be|names two"):
        Modbus([{"name": "a", "address": 0}, {"name": "b", "address": 0} | bad])


@pytest.mark.parametrize(("deaf", "requests"), [(0.05, 2), (0.05, 8), (0.15, 3)])
def test_a_device_that_is_deaf_after_each_reply_is_soon_read_every_second(converse, deaf, requests):
    protocol, hears_at = Modbus([{"name": f"r{i}", "address": 10 * i} for i in range(requests)]), [0]

    def device(request):
        if protocol.now < hears_at[0]:
            return []
        hears_at[0] = protocol.now + (0.01 + deaf) * 1e6
        return [(0.01, answer(request))]

    log = converse(protocol, device, 60)
    starts = [time for time, request in zip(log.times, log.requests, strict=True) if request == log.requests[0]]
    assert [round(b - a, 2) for a, b in zip(starts[-31:], starts[-30:], strict=False)] == [1] * 30
    assert log.rows[-30:] == [list(range(0, 10 * requests, 10))] * 30
    assert ("pause" in protocol.notes[-1], protocol.remarks["overrun"]) == (True, "")


def test_a_pause_is_kept_and_a_cycle_that_overruns_is_a_problem(converse):
    protocol = Modbus([{"name": f"r{i}", "address": 10 * i} for i in range(4)], pause=0.4)
    log = converse(protocol, lambda request: [(0, answer(request))], 5)
    assert min(b - a for a, b in zip(log.times, log.times[1:], strict=False)) >= 0.4
    assert "not read every 1 s" in protocol.remarks["overrun"]


def test_lost_frames_do_not_lengthen_the_pause_without_end(converse):
    protocol, count = apart(1, 2), iter(range(10**6))
    converse(protocol, lambda request: [(0, answer(request))] * (next(count) % 50 != 9), 300)
    assert 0 < protocol.reply_pause <= 100_000
