"""XML as a stream of events, with entities off and within limits."""

import re
from collections.abc import Iterator
from xml.parsers import expat

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.grid import Unreadable

MAX_BYTES = 1_000_000_000
MAX_DEPTH = 50
MAX_TEXT = 1_000_000  # characters between two tags, or within one
_BARE_AMPERSAND = re.compile(r"&(?!#?\w{1,8};)")  # loggers write a site's name as it was typed

# The path of elements without their prefixes; the attributes at an element's start, or else its text at the end.
Event = tuple[tuple[str, ...], dict[str, str] | None, str]


def _refuse_declarations(*_: object) -> None:
    raise Unreadable("the XML declares a document type or entities, which are not read")


def events(text: Text) -> Iterator[Event]:
    """Messages give the line, and quote nothing."""
    if text.size > MAX_BYTES:
        raise Unreadable(f"XML of more than {MAX_BYTES} bytes; export it as CSV")
    found: list[Event] = []
    path: list[str] = []
    texts = [""]

    def start(name: str, attributes: dict[str, str]) -> None:
        path.append(name.rpartition(":")[2])
        texts.append("")
        if len(path) > MAX_DEPTH:
            raise Unreadable(f"line {parser.CurrentLineNumber}: XML that is nested more than {MAX_DEPTH} deep")
        found.append((tuple(path), {key.rpartition(":")[2]: value for key, value in attributes.items()}, ""))

    def characters(data: str) -> None:
        texts[-1] = (texts[-1] + data)[:1000].lstrip()

    def end(_: str) -> None:
        found.append((tuple(path), None, texts.pop().strip()))
        path.pop()

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters
    parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = _refuse_declarations
    since_event = 0
    try:
        for chunk in text.chunks():
            parser.Parse(_BARE_AMPERSAND.sub("&amp;", chunk), not chunk)
            since_event = 0 if found else since_event + len(chunk)
            if since_event > MAX_TEXT:
                raise Unreadable(f"line {parser.CurrentLineNumber}: XML with over {MAX_TEXT} characters in one piece")
            yield from found
            found.clear()
    except expat.ExpatError as error:
        raise Unreadable(f"line {error.lineno}: damaged XML: {expat.ErrorString(error.code)}") from error
