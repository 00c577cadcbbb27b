import json
import shutil

import pytest

from gaugewatch.core.numeric import packing
from gaugewatch_board.outbox import FlashOutbox
from gaugewatch_board.records import Checkpoint


def numbers(outbox):
    return [json.loads(record[2])["seq"] for record in outbox.pending(0, 1000)]


def test_a_cut_at_any_byte_keeps_what_was_committed(tmp_path):
    whole, cut = tmp_path / "whole", tmp_path / "cut"
    outbox, committed = FlashOutbox(str(whole), "d", 10**6), {}
    outbox._segment_bytes = 500  # so that the cuts also fall into the start of a new segment
    for batch in range(4):
        for _ in range(2):
            outbox.append({"channel": "x"})
        outbox.episodes = {"batch": batch}
        outbox.commit()
        committed[sum(path.stat().st_size for path in whole.iterdir())] = outbox.seq
    files = [(path.name, path.read_bytes()) for path in sorted(whole.iterdir())]
    assert len(files) > 1
    for size in range(max(committed) + 1):
        shutil.rmtree(cut, ignore_errors=True)
        cut.mkdir()
        left = size
        for name, content in files:
            if left >= 0:
                (cut / name).write_bytes(content[:left])
            left -= len(content)
        safe = max([seq for end, seq in committed.items() if end <= size], default=0)
        recovered = FlashOutbox(str(cut), "d", 10**6)
        assert recovered.seq >= safe
        assert not safe or (recovered.stream == outbox.stream and recovered.episodes["batch"] >= safe // 2 - 1)
        recovered.append({"channel": "x"})
        recovered.commit()
        again = FlashOutbox(str(cut), "d", 10**6)
        assert (numbers(again), again.dropped) == (list(range(1, recovered.seq + 1)), 0)


def test_a_cut_checkpoint_leaves_the_one_before(tmp_path):
    checkpoint = Checkpoint(str(tmp_path))
    assert checkpoint.load() is None
    for state in ("first", "second", "third"):
        list(checkpoint.save(state))
    newest = tmp_path / "learned0"
    content = newest.read_bytes()
    for size in range(len(content) + 1):
        newest.write_bytes(content[:size])
        assert Checkpoint(str(tmp_path)).load() == ("third" if size == len(content) else "second")


def filled(folder, batches):
    outbox = FlashOutbox(str(folder), "d", 10**6)
    outbox._segment_bytes = 300
    for _ in range(batches):
        outbox.append({"channel": "x"})
        outbox.commit()
    return outbox


def test_a_lost_segment_is_counted_and_holds_nothing_up(tmp_path):
    outbox = filled(tmp_path, 9)
    (tmp_path / "1.seg").unlink()
    assert numbers(outbox) == list(range(outbox.dropped + 1, 10))
    assert outbox.dropped and "damaged" in outbox.damage


def test_no_number_is_given_twice_after_damage_at_the_end(tmp_path):
    before = filled(tmp_path, 1)
    (tmp_path / "1.seg").write_bytes((tmp_path / "1.seg").read_bytes().split(b"null\n")[0] + b"null\n" + bytes(200))
    after = filled(tmp_path, 1)
    assert after.stream != before.stream
    assert FlashOutbox(str(tmp_path), "d", 10**6).stream == after.stream


@pytest.mark.parametrize("count", [0, 1, 48, 100])
def test_a_checkpoint_written_in_pieces_is_the_json_of_the_box(tmp_path, count):
    column = [20 + i / 7 for i in range(count)]

    def state(pack):
        return {"v": 1, "empty": {}, "models": [["diagnosis", {"banks": [[0.0, [pack(column)], []]], "is": ["ü"]}]]}

    list(Checkpoint(str(tmp_path)).save(state(packing.pack_in_pieces)))
    assert Checkpoint(str(tmp_path)).load() == json.loads(json.dumps(state(packing.pack)))
