"""Follows the times that one port sends."""

from gaugewatch.core.numeric.timestamps import DAY, SECOND, parse_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.dates import Dates


class Timing:
    """Reads numbers and ISO 8601. A logger loads `dates` only for other forms, or for a time zone."""

    def __init__(self) -> None:
        self.date_order = self.format = self.zone = ""  # from the config
        self.doubt = ""  # why the readings have no time
        self._written: Dates | None = None
        self._midnights = self._last_of_day = 0

    def is_time(self, text: str) -> bool:
        """Whether the text has the port's format, or without one is ISO 8601 or h:m:s."""
        try:
            if self.format:
                return bool(self._dates().formatted(text))
            return (":" in text or (len(text) > 9 and text[4] in "-/")) and parse_time(text) is not None
        except ValueError:
            return False

    def reads(self, text: str) -> bool:
        """Whether the text is one time, in any form."""
        if self.is_time(text) or self.format:
            return self.is_time(text)
        from gaugewatch.core.protocols.stamps import stamp

        return stamp(text) is not None

    def read(self, text: str, unit: int = SECOND) -> "int | None":
        """Raises ValueError."""
        try:
            if self.format or (self.zone and text[4:5] in ("-", "/")):
                raise ValueError(text)
            time: int | None = parse_time(text, unit)
        except ValueError:
            if not (self.format or [mark for mark in " -./:T" if mark in text]):
                raise
            time = self._dates().read(text)
        if time is not None and 0 <= time < DAY and (self.format or ":" in text):  # a time of day without a date
            self._midnights += time < self._last_of_day - DAY * 3 // 4
            self._last_of_day, time = time, time + self._midnights * DAY
        return time

    def state(self) -> "Any":
        return self._written and self._written.state()

    def restore(self, state: "Any") -> None:
        self._dates().restore(state)

    def _dates(self) -> "Dates":
        if not self._written:
            from gaugewatch.core.protocols.dates import Dates

            self._written = Dates(self)
        return self._written
