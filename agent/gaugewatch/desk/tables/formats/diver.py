"""Van Essen Diver `.mon` and Solinst `.lev`: sections of settings, then rows in columns of fixed width."""

import re
from collections.abc import Iterator

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Column, Declared, after, preamble
from gaugewatch.desk.tables.grid import Grid, Line, Options

_STAMP = re.compile(r"\s*(\d+[-./]\d+[-./]\d+ +[\d:.,]+(?: [AP]M)?)")


def _channels(lines: list[str]) -> list[Column]:
    """The settings that the data were taken with come after the logger's present ones, and replace them."""
    sections: dict[bool, dict[int, dict[str, str]]] = {}
    settings: dict[str, str] = {}
    for line in lines:
        if section := re.match(r"(?i)\[Channel (\d+)(.*)\]", line):
            settings = sections.setdefault(bool(section[2]), {}).setdefault(int(section[1]), {})
        elif line.startswith("["):
            settings = {}
        key, _, value = line.partition("=")
        settings[key.strip().lower()] = value.strip()
    channels = []
    for _, settings in sorted(sections[max(sections)].items()):
        measure = settings.get("range") or settings.get("reference level") or settings.get("reference", "")
        channels.append((settings.get("identification", ""), settings.get("unit") or measure.lstrip("-+0123456789., ")))
    return channels


def read(text: Text, options: Options) -> Grid:
    above = preamble(text, lambda line: line.strip().lower() == "[data]")
    channels = _channels(above)

    def rows() -> Iterator[Line]:
        ends: list[int] = []  # where the values of the latest whole row end
        for number, line in after(text, len(above)):
            if stamp := _STAMP.match(line):
                cells = {match.end(): match[0] for match in re.compile(r"\S+").finditer(line, stamp.end())}
                ends = list(cells) if len(cells) == len(channels) else ends
                # A value that is missing leaves blanks, so the others are known only by their places.
                known = len(cells) > len(channels) or (ends and cells.keys() <= set(ends))
                values = [cells.get(end, "") for end in (cells if len(cells) > len(channels) else ends)]
                yield number, [stamp[1], *(values if known else ["?"] * len(channels))]

    return Declared(text, [("time", ""), *channels], rows, above)
