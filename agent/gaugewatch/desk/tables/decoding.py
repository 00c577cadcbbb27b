"""A file as text: its encoding and its lines. Binary content is refused."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from gaugewatch.desk.tables.grid import Options, Unreadable

START = 65536  # bytes, in which a format must show itself
MAX_LINE = 100_000
# A power cut leaves a block of zeros, and a serial line a stray byte. Binary numbers leave them everywhere.
_NOT_TEXT = re.compile(r"\0+|[\x01-\x08\x0e-\x19]")
_FEW_STRAYS, _STRAY_SHARE = 4, 0.005
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Byte by byte, since a file that two programs have written to holds both encodings.
codecs.register_error("gaugewatch-1252", _as_windows_1252)


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


class Text:
    """`start` is the beginning, with plain line ends. Only the latest of its iterators may be used."""

    def __init__(self, file: BinaryIO, options: Options) -> None:
        self.notes: list[str] = []
        self.unended = 0  # the number of a last line that has no line end, once it has been read
        self._file = file
        self.size = file.seek(0, io.SEEK_END)
        file.seek(0)
        start = file.read(START)
        encoding = options.encoding or _encoding(start)
        guessed = encoding == "utf-8-sig"
        try:
            self._text = io.TextIOWrapper(file, encoding, "gaugewatch-1252" if guessed else "replace")
            shown = start.decode(encoding, "replace")
        except (LookupError, UnicodeError) as error:
            raise Unreadable(f"--encoding: '{encoding}' is not a known text encoding") from error
        strays = len(_NOT_TEXT.findall(shown))
        self.is_binary = strays > _FEW_STRAYS + _STRAY_SHARE * len(shown) or bool(start and not shown.strip("\0"))
        if guessed and "\ufffd" in shown[:-1]:
            self.notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
        self.start = shown.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")

    def progress(self) -> float:
        return min(1.0, self._file.tell() / (self.size or 1))

    def chunks(self) -> Iterator[str]:
        """Each ends with a tag or a line if it can, and the last is empty."""
        self._text.seek(0)
        rest, first = "", True
        while chunk := self._text.read(START):
            chunk = (rest + chunk).lstrip("\ufeff \n") if first else rest + chunk
            cut = max(chunk.rfind(">"), chunk.rfind("\n")) + 1 or len(chunk)
            rest, first = chunk[cut:], False
            yield from filter(None, [chunk[:cut]])
        yield from filter(None, [rest.strip("\0\x1a")])
        yield ""

    def lines(self) -> Iterator[tuple[int, str]]:
        self._text.seek(0)
        number = 0
        try:
            while line := self._text.readline(MAX_LINE):
                number += 1
                if line[-1] != "\n":
                    if len(line) - line.count("\0") == MAX_LINE or not self.size:
                        raise Unreadable(f"line {number} is longer than {MAX_LINE} characters")
                    if len(line) == MAX_LINE:  # a power cut leaves blocks of zeros
                        number -= 1
                        continue
                    self.unended = number
                yield number, line.rstrip("\n\x1a").replace("\0", "").lstrip("\ufeff")
        except UnicodeError as error:
            raise Unreadable(f"line {number + 1} is not in the encoding {self._text.encoding}") from error
