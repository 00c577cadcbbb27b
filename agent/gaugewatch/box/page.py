"""`run --web`: the live page, fed by the agent itself."""

import contextlib
import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import Row, has_reading
from gaugewatch.errors import Failure
from gaugewatch.output.cells import Cell, cells_of
from gaugewatch.output.live import web
from gaugewatch.output.live.overview import Overview
from gaugewatch.store import database, reader

if TYPE_CHECKING:
    from gaugewatch.core.messages.events import Event

_MIN_SPACING = SECOND // 10  # between two points: the plots then reach minutes back, and cost the box little
_RECENT_SEGMENTS, _RECENT_EVENTS = 8, 500  # of the store, with which the page opens


class Page:
    state, connected = "", True  # for `web.Link`; this page needs no broker

    def __init__(self, device: str, address: str, closing: contextlib.ExitStack) -> None:
        self._device, self._overview = device, Overview(plots=True)
        self._drawn_at: dict[str, int] = {}
        self.url = closing.enter_context(web.serve(address, self._overview, self))

    def load_recent(self, folder: Path) -> None:
        with contextlib.suppress(Failure), reader.opened(folder / database.FILE) as store:
            units = {name: about.unit for name, about in store.abouts.items()}
            for moment, cells in store.rows(start=store.start_of_last(_RECENT_SEGMENTS)):
                if self._is_due(cells[0].name, moment):
                    self._overview.plot(self._device, moment, [c for c in cells if c.value == c.value], units)
            for event, _ in store.events(last=_RECENT_EVENTS):
                self._overview.take(self._device, "flag", event, None)

    def add_row(self, row: Row) -> None:
        if row.samples and self._is_due(row.samples[0].channel.name, row.time):
            cells: list[Cell] = [cell for cell, s in zip(cells_of(row), row.samples, strict=True) if has_reading(s)]
            self._overview.plot(self._device, row.time, cells, {s.channel.name: s.channel.unit for s in row.samples})

    def add_event(self, event: "Event") -> None:
        self._overview.take(self._device, "flag", dict(event), time.monotonic())

    def add_status(self, payload: bytes) -> None:
        status: dict[str, Any] = json.loads(payload)
        if "online" in status:
            self._overview.take(self._device, "status", status, time.monotonic())

    def _is_due(self, layout: str, moment: int) -> bool:
        if 0 <= moment - self._drawn_at.get(layout, moment - _MIN_SPACING) < _MIN_SPACING:
            return False
        self._drawn_at[layout] = moment
        return True
