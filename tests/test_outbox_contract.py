"""One contract for the box's outbox and the logger's, the latter also on MicroPython."""

import pytest

from gaugewatch.box.store import Store
from gaugewatch_board.outbox import FlashOutbox
from gaugewatch_hil.emulator import micropython as runtimes
from support import ROOT, need

# Source text, since it runs on both interpreters. `reopen()` drops the outbox as a crash would and opens it again.
CONTRACT = """
import json

def add(outbox, count):
    for n in range(count):
        outbox.append({"channel": "°C", "value": n, "padding": "x" * 150})

def waiting(outbox, after=-1, limit=10000):
    return [json.loads(record[2])["seq"] for record in outbox.pending(after, limit)]

def only_what_is_committed_is_sent_and_numbered(reopen):
    outbox = reopen()
    add(outbox, 3)
    assert waiting(outbox) == []
    outbox.commit()
    add(outbox, 2)
    stream, outbox = outbox.stream, reopen()
    add(outbox, 1)
    outbox.commit()
    assert (outbox.stream, outbox.seq, outbox.backlog, waiting(outbox)) == (stream, 4, 4, [1, 2, 3, 4])
    identifier, channel, payload = outbox.pending(-1, 1)[0]
    assert (channel, json.loads(payload)["stream"], waiting(outbox, identifier, 2)) == ("°C", stream, [2, 3])

def acknowledgements_may_come_in_any_order_and_twice(reopen):
    outbox = reopen()
    add(outbox, 90)
    outbox.commit()
    for record in reversed(outbox.pending(-1, 100)):
        if json.loads(record[2])["seq"] not in (2, 77):
            outbox.acknowledge(record[0])
            outbox.acknowledge(record[0])
    assert (outbox.backlog, waiting(outbox)) == (2, [2, 77])
    outbox.commit()
    outbox = reopen()
    assert (outbox.backlog, waiting(outbox)) == (2, [2, 77])

def seq_goes_on_after_everything_was_sent(reopen):
    for turn in range(1, 12):
        outbox = reopen()
        add(outbox, 50)
        outbox.commit()
        assert waiting(outbox) == list(range(50 * turn - 49, 50 * turn + 1))
        for record in outbox.pending(-1, 100):
            outbox.acknowledge(record[0])
        outbox.commit()

def a_full_outbox_drops_the_new_and_counts_them(reopen):
    outbox = reopen()
    add(outbox, 500)
    outbox.commit()
    outbox = reopen()
    assert outbox.dropped == 500 - outbox.seq > 0
    assert waiting(outbox) == list(range(1, outbox.seq + 1))
    for record in outbox.pending(-1, 500):
        outbox.acknowledge(record[0])
    add(outbox, 1)
    outbox.commit()
    assert not outbox.full() and waiting(outbox) == [501 - outbox.dropped]
"""
CLAUSES = [line[4:].split("(")[0] for line in CONTRACT.splitlines() if line.endswith("(reopen):")]


@pytest.mark.parametrize("clause", CLAUSES)
@pytest.mark.parametrize("kind", ["box", "flash"])
def test_on_cpython(clause, kind, tmp_path):
    stores, scope = [], {}

    def reopen():
        if kind == "flash":
            return FlashOutbox(str(tmp_path), "d", 64 * 1024)
        if stores:
            stores.pop().close()
        stores.append(Store(tmp_path, "d", 200))
        return stores[0]

    exec(CONTRACT, scope)
    scope[clause](reopen)


@pytest.mark.parametrize("clause", CLAUSES)
def test_on_micropython_and_littlefs(clause):
    need(runtimes.command("unix"), "MicroPython")
    script = f"""
import os
sys.path.append({str(ROOT / "firmware_shim")!r})
from gaugewatch_board.outbox import FlashOutbox

class Flash:
    data = bytearray(4096 * 64)
    def readblocks(self, block, buffer, offset):
        buffer[:] = self.data[block * 4096 + offset : block * 4096 + offset + len(buffer)]
    def writeblocks(self, block, buffer, offset):
        self.data[block * 4096 + offset : block * 4096 + offset + len(buffer)] = buffer
    def ioctl(self, operation, argument):
        return {{4: 64, 5: 4096}}.get(operation, 0)

os.VfsLfs2.mkfs(Flash())
os.mount(os.VfsLfs2(Flash()), "/flash")
{CONTRACT}
{clause}(lambda: FlashOutbox("/flash/state", "d", 64 * 1024))
print(json.dumps(os.listdir("/flash/state")))
"""
    assert 0 < len(runtimes.run("unix", script)) <= 5
