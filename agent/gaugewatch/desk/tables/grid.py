"""What the parts of the reader share."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from gaugewatch.core.records import Reading

# The header must lie within so many lines, and so many rows decide what a column holds.
HEAD = 1000
MAX_COLUMNS = 2000

Line = tuple[int, list[str]]


class Unreadable(Exception):
    """The place and the cause. `open_table` adds the file's name."""


class Options(NamedTuple):
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    time_column: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    # These two are no flags.
    mentioned: str = ""  # the user's config and terms: a counter or second time that they name stays a channel
    calibrated: Collection[str] = ()  # the channels to which the config gives a gain or an offset


class Source(Protocol):
    """A file's readings, all with the same `names`. `notes` is complete once they have been read."""

    names: tuple[str, ...]
    units: dict[str, str]
    sparse: bool  # whether the channels have different times, so that most readings have holes

    @property
    def notes(self) -> list[str]: ...
    def progress(self) -> float: ...
    def __iter__(self) -> Iterator[Reading]: ...


@dataclass
class Layout:
    """`names` and `units` cover the columns from `left` on. `right` is None unless details follow the table."""

    first_line: int
    names: list[str]
    units: list[str]
    left: int = 0
    right: int | None = None
    header_line: int = 0
    header_rows: list[list[str]] = field(default_factory=list)
    rank: tuple[bool, int] = (False, 0)  # among several tables: has a time column, number of values
    notes: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)  # the lines before the header, which no message may quote


class Grid:
    """A file as numbered lines of text cells."""

    notes: list[str]
    separator = ""
    unended = 0  # the number of a last line that has no line end, once it has been read
    sparse = False  # as of a `Source`
    layout: Layout | None = None  # if the file's format declares it

    def lines(self) -> Iterator[Line]:
        """From the top again at each call. Only the latest iterator may be used."""
        raise NotImplementedError

    def progress(self) -> float:
        raise NotImplementedError
