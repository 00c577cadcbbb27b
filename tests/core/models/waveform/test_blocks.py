import json
import struct
import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core.models.waveform.blocks import SYNC, Blocks, frame
from gaugewatch.core.numeric.timestamps import FIRST_DATE

SAMPLES = np.random.default_rng(0).integers(-32768, 32768, (20, 32)).astype("<i2")


def frames(counters, rate=1000):
    return [frame(counter, rate, SAMPLES[counter % 20].tobytes()) for counter in counters]


def read(chunks, protocol=None):
    protocol = protocol or Blocks(learn=5)
    readings = [(reading.time, reading.values) for chunk in chunks for reading in protocol.feed(chunk, 0)]
    return readings, protocol.rejected, protocol.lost


def test_a_frame_as_the_manual_describes_it():
    body = b"GWB1" + struct.pack("<HII32h", 32, 8000, 5, *range(-20, 12))
    [(time, values)], rejected, _ = read([body + struct.pack("<I", zlib.crc32(body))])
    assert (time, values[0], rejected) == (20_000, -4.5, 0)


PIECES = st.one_of(
    st.integers(0, 40).map(lambda counter: frames([counter])[0]),
    st.integers(1, 81).map(lambda cut: frames([1])[0][:cut]),
    st.binary(max_size=30),
    st.sampled_from([SYNC, SYNC + struct.pack("<HII", 64, 1, 1), bytes(9000)]),
)


@given(st.lists(PIECES, max_size=12), st.integers(1, 200))
def test_chunking_makes_no_difference(pieces, size):
    data = b"".join(pieces)
    assert read([data[at : at + size] for at in range(0, len(data), size)]) == read([data])


def test_any_damaged_bit_costs_one_block_and_no_more():
    sent = frames(range(4))
    for bit in range(8 * len(sent[1])):
        damaged = bytearray(sent[1])
        damaged[bit // 8] ^= 1 << bit % 8
        readings, rejected, lost = read([sent[0], bytes(damaged), *sent[2:]])
        assert ([time for time, _ in readings], rejected, lost) == ([0, 64_000, 96_000], 1, 1)


def test_lost_repeated_wrapped_and_restarted_counters():
    last = 2**32 - 1
    readings, rejected, lost = read(frames([last - 4, last, last, last + 1, last + 2], 32_000))
    assert [time // 1000 for time, _ in readings] == [last - 4, last, last + 1, last + 2]
    assert (rejected, lost) == (4, 3)
    for counter in (1000, 3 * 2**30):
        readings, _, lost = read(frames([counter, 0, 1], 32_000))
        assert ([time // 1000 for time, _ in readings], lost) == ([counter, 0, 1], 0)


def test_the_largest_counter_gives_no_date():
    [(time, _)], _, _ = read(frames([2**32 - 1], 1))
    assert 0 <= time < FIRST_DATE


def test_noise_is_reported_and_not_kept():
    protocol = Blocks()
    read([np.random.default_rng(1).bytes(100_000)], protocol)
    assert protocol.rejected == 6 and "baud" in protocol.problem
    read([SYNC + struct.pack("<HII", 8192, 1, 1)] * 3000, protocol)
    assert len(protocol._framer.pending) <= 2 * 8192 + 18


def test_a_reopened_port_drops_the_half_frame():
    protocol, sent = Blocks(), frames(range(2))
    read([sent[0][:40]], protocol)
    protocol.reopened(9600)
    readings, rejected, _ = read([sent[1]], protocol)
    assert (len(readings), rejected) == (1, 0)


def test_the_reference_survives_a_restart_but_not_a_new_rate():
    running = Blocks(learn=5)
    read(frames(range(8)), running)
    restarted, faster = Blocks(learn=5), Blocks(learn=5)
    for protocol in (restarted, faster):
        protocol.restore(json.loads(json.dumps(running.state())))
    assert read(frames([8]), restarted)[0] == read(frames([8]), running)[0]
    assert read(frames([8], 2000), faster)[0] == read(frames([8], 2000))[0]
