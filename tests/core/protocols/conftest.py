from types import SimpleNamespace

import pytest


@pytest.fixture
def converse():
    """Drive a protocol as a shell does, in simulated time. `device(request)` gives [(delay in seconds, bytes)]."""

    def run(protocol, device, seconds):
        log = SimpleNamespace(rows=[], requests=[], times=[])
        pending = []
        protocol.reopened(9600)
        for now in range(10**9, 10**9 + int(seconds * 1e6), 10_000):
            data = b"".join(reply for due, reply in pending if due <= now)
            pending = [entry for entry in pending if entry[0] > now]
            for reading in protocol.feed(data, now):
                log.rows.append([value if value == value else None for value in reading.values])
            if request := protocol.poll(now):
                log.requests.append(request)
                log.times.append((now - 10**9) / 1e6)
                pending += [(now + delay * 1e6, reply) for delay, reply in device(request)]
        return log

    return run


@pytest.fixture
def rows():
    """What a listening protocol makes of a text, as a dict a reading, with None for NaN."""

    def run(protocol, text):
        readings = protocol.feed(text if isinstance(text, bytes) else text.encode(), 0) + protocol.flush(0)
        return [
            {name: value if value == value else None for name, value in zip(r.names, r.values, strict=True)}
            | ({} if r.time is None else {"@": r.time})
            for r in readings
        ]

    return run
