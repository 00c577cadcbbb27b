"""The live view in a terminal. Everything goes in as `Text`, so that no name is read as markup."""

from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gaugewatch.desk.mqtt.link import Link
from gaugewatch.output.live.overview import Overview

_COLOURS = {"good": "green", "suspect": "magenta", "warn": "yellow", "bad": "bold red"}
_COUNTERS = ("readings", "backlog", "missing", "dropped", "rejected")
_WIDE_TERMINAL = 110  # columns; with fewer, only the counters that tell of undelivered events are shown


def _line(text: str, style: str = "", width: int | None = None) -> Text:
    line = Text(text, style, no_wrap=True, overflow="ellipsis")
    if width:
        line.truncate(width)
    return line


def _age(seconds: int | None) -> str:
    if seconds is None:
        return "-"
    size, unit = next(pair for pair in ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s")) if pair[0] <= (seconds or 1))
    return f"{seconds // size} {unit}"


def _standing(row: dict[str, Any]) -> Text:
    parts = [(text, _COLOURS[row["level"]]) for text in row["standing"] + row["problems"] + row["changes"]]
    parts += [(text, _COLOURS["suspect"]) for text in row["suspects"]]
    return _line(" ").append(Text("; ").join(Text(*part) for part in parts))


def _devices(rows: list[dict[str, Any]], width: int) -> Table:
    counters = _COUNTERS if width >= _WIDE_TERMINAL else _COUNTERS[1:4]
    table = Table("device", "state", box=None, pad_edge=False, expand=True, padding=(0, 1, 0, 0))
    for name in ("heard", *counters):
        table.add_column(name, justify="right", no_wrap=True)
    table.add_column(" standing", ratio=1, no_wrap=True)
    for row in rows:
        table.add_row(
            _line(row["name"], "bold", width // 4),
            _line(row["state"], {"online": "green", "offline": "bold red"}.get(row["state"], "dim")),
            _line(_age(row["heard"])),
            *(
                _line("-" if row[key] is None else str(row[key]), "yellow" if row[key] and key != "readings" else "")
                for key in counters
            ),
            _standing(row),
        )
    return table


def _events(events: list[dict[str, Any]], width: int) -> Table:
    table = Table.grid(padding=(0, 2), expand=True)
    for ratio in (None, None, None, 1):
        table.add_column(ratio=ratio, no_wrap=True)
    for event in events:
        names = (_line(event[key], "bold", width // 6) for key in ("device", "channel"))
        style = "dim" if event["state"] != "raised" else _COLOURS["suspect"] * (event["kind"] == "suspect")
        table.add_row(_line(event["when"]), *names, _line(event["text"]), style=style)
    return table


def render(overview: Overview, link: Link, page: str, width: int, height: int) -> Group:
    fleet = overview.fleet(max(1, (height - 8) * 2 // 3))
    title = " | ".join(filter(None, (fleet["summary"], page, link.state)))
    head: list[RenderableType] = [
        _line(title, "bold") if link.connected else _line(f"NOT LIVE: {link.state}", "bold white on red"),
        _devices(fleet["devices"], width),
        _line(f"and {fleet['hidden']} more" if fleet["hidden"] else "", "dim"),
        _line("latest flags (UTC)", "bold"),
    ]
    notes = [_line(note, "yellow") for note in fleet["notes"]]
    free = max(0, height - 5 - len(fleet["devices"]) - len(notes))
    return Group(*head, _events(fleet["events"][:free], width), Text(), *notes)


def view(overview: Overview, link: Link, page: str) -> Live:
    """A context in which it redraws by itself."""
    console = Console()
    return Live(
        console=console,
        screen=True,
        refresh_per_second=2,
        get_renderable=lambda: render(overview, link, page, *console.size),
    )
