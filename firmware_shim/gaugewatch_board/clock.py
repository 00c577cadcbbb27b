"""A steady clock from the wrapping tick counter, and a wall clock from NTP or the RTC."""

import struct
import time

import machine

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import DAY, SECOND, civil_from_days, days_from_civil
from gaugewatch_board.network_io import Resolver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch_board.queries import Query

_NTP_EPOCH = 2_208_988_800


def _rtc() -> int:
    """Through the calendar, because `time.time()` counts from 1970 on some boards and from 2000 on others."""
    year, month, day, hour, minute, second = time.gmtime()[:6]
    return days_from_civil(year, month, day) * DAY + ((hour * 60 + minute) * 60 + second) * SECOND


class Clock:
    """An RTC that shows a time after `built`, when the bundle was made, has been set and is trusted."""

    def __init__(self, built: int, server: str, resolver: Resolver) -> None:
        self._ticks = time.ticks_ms()  # type: ignore[attr-defined]
        self._steady = 0
        self._offset = _rtc()
        self._earliest = built * SECOND - DAY
        self.trusted = self._offset >= self._earliest
        self._host, _, port = server.partition(":")
        self._port, self._resolver = int(port or 123), resolver
        self._query: Query | None = None
        self._ask_at = self._compare_at = 0

    def steady(self) -> int:
        """Call it at least every six days: the counter wraps in twelve."""
        ticks = time.ticks_ms()  # type: ignore[attr-defined]
        self._steady += time.ticks_diff(ticks, self._ticks) * 1000  # type: ignore[attr-defined]
        self._ticks = ticks
        return self._steady

    def wall(self, steady: int) -> int:
        return self._offset + steady

    def step(self, now: int, online: bool) -> None:
        if now >= self._compare_at:
            self._compare_at = now + 60 * SECOND
            rtc = _rtc()
            if rtc >= self._earliest and abs(rtc - self.wall(now)) > 2 * SECOND:
                self._offset, self.trusted = rtc - now, True
        if self._host and online and now >= self._ask_at:
            try:
                self._ask(now)
            except OSError:
                self._query, self._ask_at = None, now + (300 if self.trusted else 15) * SECOND
                self._resolver.forget(self._host)

    @seldom_run("connect")
    def _ask(self, now: int) -> None:
        if self._query is None:
            address = self._resolver.address(self._host, self._port, now)
            if address:
                from gaugewatch_board.queries import Query

                self._query = Query(address, b"\x23" + bytes(39) + struct.pack("!Q", now + 1), now)
            return
        reply = self._query.reply(now)
        if reply is None:
            return
        # Not a server's answer to this request, or from one that is not synchronised itself.
        if len(reply) < 48 or reply[24:32] != self._query.request[40:] or reply[0] >> 6 == 3 or not 0 < reply[1] < 16:
            raise OSError("bad NTP reply")
        seconds, fraction = struct.unpack("!II", reply[40:48])
        wall = (seconds - _NTP_EPOCH) % (1 << 32) * SECOND + (fraction * SECOND >> 32) + (now - self._query.sent) // 2
        self._offset, self.trusted = wall - now, True
        self._query, self._ask_at, self._compare_at = None, now + 3600 * SECOND, now + 3700 * SECOND
        days, rest = divmod(wall // SECOND, 86_400)
        # Certificates are checked against the RTC.
        machine.RTC().datetime(civil_from_days(days) + ((days + 3) % 7, rest // 3600, rest // 60 % 60, rest % 60, 0))
