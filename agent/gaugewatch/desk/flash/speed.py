"""How many rows a second a board keeps up with: the bytecodes of a row are counted here, and priced as on an RP2040."""

import sys
from types import FrameType
from typing import TYPE_CHECKING, Any

from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.desk.flash import heap
from gaugewatch.desk.flash.interpreted import interpreted

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

# Milliseconds on the emulated board, with the collections that they cause. `make bench ONLY=logger` compares.
_PER_BYTECODE, _PER_ROW, _PER_CELL = 0.0055, 9.0, 0.5
_PER_LABELLED_CELL, _PER_WRITTEN_DATE = 35.0, 40.0
_WITH_LABELS = ("keyvalue", "json", "nmea", "pattern")
_PER_LEARNED_MODEL = 60.0
_NATIVE_BANK = 0.4
_NATIVE_MEDIAN, _PLAIN_MEDIAN, _USUAL_WIDTH = 0.45, 16.0, 13  # the first grows with the square of the width
_ROWS = 48
_MAX_ROWS = 12.0  # a second: with more, an erase of the flash no longer fits between two
_SHARE = 0.7  # of the time: events, statuses and checkpoints need the rest


def _milliseconds(settings: "Settings", others: int, native: bool) -> float:
    dry_run, bytecodes, banks = heap.DryRun(settings, others), 0, 0

    def trace(frame: FrameType, event: str, _: Any) -> Any:
        nonlocal bytecodes, banks
        name = frame.f_globals["__name__"]
        if ".core." not in name or "siegel" in name or (native and name.endswith("kalman_modes")):
            banks += frame.f_code.co_qualname == "Bank.update"
            return None
        frame.f_trace_opcodes = True
        bytecodes += event == "opcode"
        return trace

    before = sys.gettrace()
    sys._getframe().f_trace_opcodes = True  # from Python 3.12 on, no bytecode is traced without this
    sys.settrace(trace)
    try:
        dry_run.feed(_ROWS)
    finally:
        sys.settrace(before)
    widths = [item.width / _USUAL_WIDTH for item in heap.objects(dry_run.pipeline) if isinstance(item, RepeatedMedian)]
    medians = sum(_NATIVE_MEDIAN * width**2 if native else _PLAIN_MEDIAN * width for width in widths)
    ports = settings["ports"]
    labelled = any(port["protocol"]["type"] in _WITH_LABELS for port in ports)
    dated = any(port.keys() & {"zone", "date_order", "time_format"} for port in ports)
    each = (_PER_LABELLED_CELL if labelled else _PER_CELL) + _PER_LEARNED_MODEL * len(heap.learners(settings))
    counted = (bytecodes * _PER_BYTECODE + banks * _NATIVE_BANK) / _ROWS
    return _PER_ROW + dated * _PER_WRITTEN_DATE + counted + medians + each * len(dry_run.pipeline.channels)


@interpreted
def rows_a_second(settings: "Settings", others: int, native: bool) -> float:
    """With so many channels beside those that the config names."""
    return min(_SHARE * 1000 / _milliseconds(settings, others, native), _MAX_ROWS)
