"""The outbox on flash: append-only segments of lines with a CRC, each deleted whole once all its events are sent.

`E` lines are events. Every commit ends with an `S` line: version, stream, seq, dropped count and what is acknowledged.
A `P` line has the standing episodes. A segment begins with `S` and `P`, so the newest needs no other.
"""

import errno
import json
import os

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.messages.delivery import Outbox
from gaugewatch.core.messages.events import encode
from gaugewatch_board.pages import open_file
from gaugewatch_board.records import check_crc, chunks_with_crc, in_chunks, lines_of_kind, make_folder, with_crc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gaugewatch.core.checkpoint import EpisodeState
    from gaugewatch.core.messages.delivery import Record
    from gaugewatch.core.messages.events import Event

VERSION = 1
BATCH_BYTES = 3072
_BLOCK = 4096
_LITTLEFS_CORRUPT = 84


def _popcount(bits: int) -> int:
    return bin(bits).count("1")


def _lines(file: "Any") -> "Iterator[tuple[bytes, bytes]]":
    while line := file.readline():
        yield check_crc(line)


class _Segment:
    """Bit n of the masks stands for the event with seq `first + n`."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.first = self.stored = self.acknowledged = self.size = 0

    def add(self, seq: int) -> None:
        self.first = self.first or seq
        self.stored |= 1 << (seq - self.first)

    def unsent(self) -> int:
        return self.stored & ~self.acknowledged


class FlashOutbox(Outbox):
    def __init__(self, folder: str, device: str, capacity: int) -> None:
        make_folder(folder)
        self.stream, self.seq, self.backlog, self.dropped = "", 0, 0, 0
        self.problem = self.damage = ""
        self.episodes: EpisodeState | None = None  # as found at the start; or else new ones for the next commit
        self.batch_bytes = 0
        self._folder, self._device, self._capacity = folder, device, capacity
        self._segment_bytes = min(4 * _BLOCK, capacity // 4)
        self._batch: list[bytes] = []
        self._segments: list[_Segment] = []
        self._appendable = self._end_damaged = False
        self._saved, self._saved_episodes = b"", [b"null"]
        self._read_position = (0, 0, 0)  # segment, seq and file position of the last event read
        self._recover()

    def full(self) -> bool:
        used = sum([max(segment.size, _BLOCK) for segment in self._segments])
        return self.backlog > 0 and used + self.batch_bytes + BATCH_BYTES > self._capacity

    @seldom_run("store")
    def append(self, event: "Event") -> None:
        if self.batch_bytes >= BATCH_BYTES and not self.problem:
            self.commit()
        if self.batch_bytes >= BATCH_BYTES or self.full():
            self.dropped += 1
        else:
            self._batch.append(
                with_crc(b"E", encode(event, self._device, self.stream, self.seq + len(self._batch) + 1))
            )
            self.batch_bytes += len(self._batch[-1])

    def commit(self) -> None:
        episodes = in_chunks(self.episodes) if self.episodes else self._saved_episodes
        if not self._batch and self._state(self.seq) == self._saved and episodes == self._saved_episodes:
            return
        self._delete_sent()
        fresh = not self._appendable or self._segments[-1].size >= self._segment_bytes
        state = self._state(self.seq + len(self._batch))
        lines = [with_crc(b"S", self._state(self.seq))] + chunks_with_crc(b"P", self._saved_episodes) if fresh else []
        lines += self._batch + (chunks_with_crc(b"P", episodes) if episodes != self._saved_episodes else [])
        lines.append(with_crc(b"S", state))
        if fresh:
            self._segments.append(_Segment(self._segments[-1].number + 1 if self._segments else 1))
        segment = self._segments[-1]
        try:
            with open_file(self._path(segment), "wb" if fresh else "ab") as file:  # closing makes it durable
                for line in lines:
                    file.write(line)
        except (OSError, MemoryError) as error:
            # The file may end in part of a line, and cannot be truncated: the next try writes a new one.
            self.problem, self._appendable = "the flash cannot be written: %s" % error, False
            if fresh:
                self._delete(segment)
            return
        for seq in range(self.seq + 1, self.seq + len(self._batch) + 1):
            segment.add(seq)
        segment.size += sum([len(line) for line in lines])
        self.seq, self.backlog = self.seq + len(self._batch), self.backlog + len(self._batch)
        self._batch, self.batch_bytes, self.problem = [], 0, ""
        self._saved, self._saved_episodes, self._appendable = state, episodes, True

    @seldom_run("unsent")
    def pending(self, after: int, limit: int) -> "list[Record]":
        records: list[Record] = []
        for segment in self._segments[:]:
            skip = max(0, after + 1 - segment.first)
            wanted = segment.unsent() >> skip << skip if segment.stored and skip < 1 << 16 else 0
            if wanted and len(records) < limit:
                self._read(segment, wanted, after, limit, records)
        return records

    @seldom_run("unsent")
    def acknowledge(self, identifier: int) -> None:
        for segment in self._segments:
            place = identifier - segment.first
            if segment.stored and 0 <= place < 1 << 16 and segment.unsent() >> place & 1:
                segment.acknowledged |= 1 << place
                self.backlog -= 1
                if not segment.unsent():
                    self._delete_sent()
                return

    def _read(self, segment: _Segment, wanted: int, after: int, limit: int, records: "list[Record]") -> None:
        number, seq, position = self._read_position
        try:
            with open_file(self._path(segment), "rb") as file:
                file.seek(position if number == segment.number and seq <= after else 0)
                for body in lines_of_kind(file, b"E"):
                    event = json.loads(body)
                    bit = 1 << (event["seq"] - segment.first) if event["seq"] >= segment.first else 0
                    if wanted & bit:
                        wanted ^= bit
                        records.append((event["seq"], event["channel"], body))
                        self._read_position = (segment.number, event["seq"], file.tell())
                        if not wanted or len(records) == limit:
                            wanted &= bit - 1
                            break
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.EIO, _LITTLEFS_CORRUPT):
                return
        # What is still wanted was committed and can no longer be read.
        if wanted:
            self.damage = "%s is damaged; its unreadable events are counted as dropped" % self._path(segment)
        segment.acknowledged |= wanted
        self.backlog, self.dropped = self.backlog - _popcount(wanted), self.dropped + _popcount(wanted)

    def _recover(self) -> None:
        state: Any = None
        for number in sorted([int(name[:-4]) for name in os.listdir(self._folder) if name.endswith(".seg")]):
            self._segments.append(_Segment(number))
            try:
                state = self._scan(self._segments[-1]) or state
            except OSError:
                self._appendable, self._end_damaged = False, True
                self.damage = "%s cannot be read" % self._path(self._segments[-1])
        if state:
            if state["v"] > VERSION:
                raise ValueError("the outbox has format %d, from a later release" % state["v"])
            for number, first, bits in state["sent"]:
                for segment in self._segments:
                    if segment.number == number and segment.first >= first:
                        segment.acknowledged = int(bits, 16) >> (segment.first - first)
        if self._end_damaged:  # numbers that were sent may be missing from the end, and must not be given again
            self.stream, self.damage = "", self.damage or "the end of the outbox was damaged; a new stream has begun"
        self.stream = self.stream or "".join(["%02x" % byte for byte in os.urandom(6)])
        self.backlog = sum([_popcount(segment.unsent()) for segment in self._segments])

    def _scan(self, segment: _Segment) -> "Any":
        """Note the segment's events and episodes, and return its last state."""
        state, kind, begun, self._appendable = None, b"", False, False
        with open_file(self._path(segment), "rb") as file:
            for kind, body in _lines(file):
                self._appendable = kind == b"S"
                if kind == b"P":
                    self.episodes, self._saved_episodes = json.loads(body), [body]
                elif kind:
                    line = json.loads(body)
                    if kind == b"S":
                        state = line
                        self.dropped = max(self.dropped, line["dropped"])
                    # Damaged events count as stored, so that they are missed and counted when their turn comes.
                    # A second copy, left by a failed commit, adds nothing.
                    first = 0 if begun else line["seq"] + (kind == b"S")
                    for seq in range(max(first, self.seq + 1), line["seq"] + 1):
                        segment.add(seq)
                    self.stream, self.seq, begun = line["stream"], max(self.seq, line["seq"]), True
            segment.size = file.tell()
            if segment.size:
                file.seek(segment.size - 1)
                # A cut leaves part of a line. A whole line that fails its check, or blank flash, is damage.
                self._end_damaged = not kind and file.read(1) in (b"\n", b"\0", b"\xff")
        return state

    def _state(self, seq: int) -> bytes:
        sent = [[s.number, s.first, hex(s.acknowledged)] for s in self._segments if s.acknowledged]
        return json.dumps(
            {"v": VERSION, "stream": self.stream, "seq": seq, "dropped": self.dropped, "sent": sent}
        ).encode()

    def _delete_sent(self) -> None:
        """Only behind a newest segment that is whole, since that one holds the state."""
        if self._appendable:
            for segment in self._segments[:-1]:
                if not segment.unsent():
                    self._delete(segment)

    def _delete(self, segment: _Segment) -> None:
        self._segments.remove(segment)
        try:
            os.remove(self._path(segment))
        except OSError:
            pass  # it was never created, or will be found and sent again

    def _path(self, segment: _Segment) -> str:
        return "%s/%d.seg" % (self._folder, segment.number)
