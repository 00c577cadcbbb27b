"""What the protocols of text lines share."""

from gaugewatch.core.framer import Framer
from gaugewatch.core.marks import seldom_run
from gaugewatch.core.protocols.timing import Timing
from gaugewatch.core.stage import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Reading

MAX_NAME = 100
# After so long a quiet since opening, no line was under way, and a slow instrument keeps its first.
_QUIET_START = 10_000_000
STX, ETX = b"\x02", b"\x03"


def is_name(text: str) -> bool:
    """Whether the text can name a channel: short, printable and with a letter in it."""
    return 0 < len(text) <= MAX_NAME and min(text) >= " " and any(char.isalpha() or char > "\x7f" for char in text)


def as_bytes(key: str, text: str) -> bytes:
    """From the config, where each character is one byte."""
    if len(text) > 200 or max(text or " ") > "\xff":
        raise ValueError("%s must be at most 200 characters, each up to \\u00ff" % key)
    return bytes([ord(char) for char in text])


class LineProtocol(Protocol):
    """Text between `start` and `end`, or lines that end in CR, LF or both.

    What comes before the first end after opening may be the tail of a line, and so goes to `first_line`.
    """

    @seldom_run("start")
    def __init__(self, start: str = "", end: str = "") -> None:
        self.timing = Timing()
        self.framer = Framer(self.reject, as_bytes("start", start), as_bytes("end", end))
        self._first = True
        self._had_stx = False
        self._opened_at: int | None = None

    def line(self, text: str, now: int) -> "list[Reading]":
        raise NotImplementedError

    def first_line(self, text: str, now: int) -> "list[Reading]":
        """Override where a whole line can be told from a tail."""
        self.reject("the first line after opening may be incomplete")
        return []

    def due(self, now: int) -> "list[Reading]":
        """What was held back, and has waited long enough."""
        return []

    def damaged(self) -> None:
        """A line has been lost."""

    def reopened(self, baud: int) -> None:
        if self.framer.pending:
            self.reject("a line was cut off")
        self.framer.clear()
        self._first, self._opened_at = True, None
        self.damaged()

    def feed(self, data: bytes, now: int) -> "list[Reading]":
        framer = self.framer
        if self._first and not (data or framer.pending or framer.skipped):
            self._opened_at = now if self._opened_at is None else self._opened_at
            self._first = now - self._opened_at < _QUIET_START
        readings = self.due(now)
        for frame in framer.feed(data) if data else ():
            for line in frame.replace(b"\r", b"\n").split(b"\n") if b"\r" in frame or b"\n" in frame else (frame,):
                text = self._text(line) if line else ""
                if text:
                    tail = self._first and not (framer.start or self._had_stx)
                    readings += self.first_line(text, now) if tail else self.line(text, now)
                self._first = False
        self.remark("date", self.timing.doubt)
        return readings

    def _text(self, line: bytes) -> str:
        # Between the lines' ends and their STX, and after their ETX, instruments send a checksum.
        at = line.find(STX, 0, 3 if self._had_stx else 1)
        self._had_stx = at >= 0
        line = (line if at < 0 else line[at + 1 :].split(ETX)[0]).strip(b"\0\x03")
        try:
            text = line.decode()
        except UnicodeError:
            # Instruments print ° µ ² ³ and umlauts in Latin-1; any other high byte is noise.
            if any(byte > 127 and byte not in b"\xb0\xb2\xb3\xb5\xc4\xd6\xdc\xdf\xe4\xf6\xfc" for byte in line):
                self.reject("bytes that are not text; is the baud rate right?")
                self.damaged()
                return ""
            text = "".join([chr(byte) for byte in line])
        if "\x1b[" in text:  # colours
            pieces = text.split("\x1b[")
            text = pieces[0] + "".join([piece.lstrip("0123456789;")[1:] for piece in pieces[1:]])
        text = text[1:] if text[:1] == "\ufeff" else text
        return text if text.strip() else ""
