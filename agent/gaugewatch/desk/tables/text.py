"""A text file as a grid: its separator and quotes."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from gaugewatch.desk.tables.cells import NUMBER, TEXT, VALUES, kind_of
from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.grid import HEAD, MAX_COLUMNS, Grid, Line, Options, Unreadable

MAX_LINES_IN_CELL = 20


def _split(line: str, separator: str, strict: bool = False) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict))
    except csv.Error:
        if strict:
            raise
        return line.split(separator)


def _digits_in_values(line: str, separator: str) -> int:
    cells = _split(line, separator)[:50] if separator in line.strip(" ") else []
    return sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) in VALUES)


def _find_separator(lines: list[str]) -> str:
    """The one that leaves most digits in cells that are numbers or times. Commas and blanks also occur inside those."""
    sample = [line for line in lines if line.strip(' \t;|,"')][-40:]
    scores = {mark: sum(_digits_in_values(line, mark) for line in sample) for mark in "\t;|, "}
    comma_header = scores[","] and re.fullmatch(r"[^\s\d][^\s,]*,\S*", lines[0])
    if comma_header or scores[","] * 2 > scores[" "] or any(scores[mark] * 8 > scores[" "] for mark in "\t;|"):
        del scores[" "]
    unsplit = sum(sum(map(str.isdigit, line)) for line in sample if kind_of(line) == NUMBER and "," not in line)
    best = max(*scores.values(), unsplit)
    found = next((mark for mark, score in scores.items() if score > 0.7 * best), "\t")
    if found == ",":
        # One name above lines such as 20,5 is one column with a decimal comma.
        first = next((i for i, line in enumerate(lines) if kind_of(line) == NUMBER), 0)
        above = [line for line in lines[:first] if kind_of(line) == TEXT]
        numbers = sum(kind_of(line) == NUMBER for line in lines[first:])
        if above and "," not in above[-1] and numbers > 0.8 * sum(bool(line.strip()) for line in lines[first:]):
            return ";"
    return found


class TextGrid(Grid):
    def __init__(self, text: Text, options: Options) -> None:
        self.notes = text.notes
        self._text = text
        self.separator = self._separator(options)

    def _separator(self, options: Options) -> str:
        given = options.separator
        if given is not None:
            given = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
            if len(given) != 1 or given in '"\r\n':
                raise Unreadable("--separator must be one character, 'tab' or 'space'")
            return given
        lines = [line for _, line in islice(self._text.lines(), HEAD)]
        declared = re.fullmatch(r'"?sep=([^"])"?', lines[0]) if lines else None
        return declared[1] if declared else _find_separator(lines)

    def lines(self) -> Iterator[Line]:
        texts, separator = self._text.lines(), self.separator
        ahead: list[tuple[int, str]] = []
        while entry := ahead.pop(0) if ahead else next(texts, None):
            number, line = entry
            if line.count('"') % 2:
                ahead += islice(texts, MAX_LINES_IN_CELL - len(ahead))
                line = self._joined(line, ahead)
            cells = _split(line, separator)
            if len(cells) > MAX_COLUMNS:
                raise Unreadable(f"line {number} has more than {MAX_COLUMNS} columns")
            self.unended = self._text.unended
            yield number, cells

    def _joined(self, line: str, ahead: list[tuple[int, str]]) -> str:
        """A quoted cell may hold line breaks, but a stray quote must not swallow the rows after it."""
        last = next((i for i, (_, text) in enumerate(ahead) if '"' in text), None)
        if last is None:
            return line
        joined = "\n".join([line] + [text for _, text in ahead[: last + 1]])
        try:
            _split(joined, self.separator, strict=True)
        except csv.Error:
            return line
        del ahead[: last + 1]
        return joined

    def progress(self) -> float:
        return self._text.progress()
