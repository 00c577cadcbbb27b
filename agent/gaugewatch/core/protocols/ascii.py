"""Instruments that answer a command with a line of text."""

from gaugewatch.core.protocols.lines import as_bytes
from gaugewatch.core.protocols.matching import Matcher
from gaugewatch.core.protocols.polled import Polled, whole_lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.polled import Steps

_USUAL_REPLY = 80


class Query(Matcher):
    """One command, and how to read its reply."""

    def __init__(
        self,
        send: str,
        names: "list[str]",
        pattern: str = "",
        format: "str | list[str]" = "decimal",
        order: str = "big",
    ) -> None:
        if not send:
            raise ValueError("send must not be empty")
        super().__init__(names, pattern, format, order)
        self.request = as_bytes("send", send)

    def values(self, line: str) -> "list[float] | None":
        try:
            return [self.value(place, cell)[0] for place, cell in enumerate(self.cells(line) or ())] or None
        except ValueError:
            return None


class Ascii(Polled):
    """Sends each query in turn, and takes the first line of the reply that fits."""

    PARTS = {"queries": Query}

    def __init__(
        self,
        queries: "list[dict[str, Any]]",
        every: float = 1.0,
        timeout: float = 1.0,
        reply_end: str = "\n",
        pause: float = 0.0,
    ) -> None:
        if not reply_end:
            raise ValueError("reply_end must not be empty")
        self._queries = [Query(**query) for query in queries]
        super().__init__([name for query in self._queries for name in query.names if name], every, timeout, pause)
        self.requests = len(queries)
        self._reply_end = reply_end.encode()
        self.interval += (4 * self.timeout + self.reply_pause) * len(queries)

    def reopened(self, baud: int) -> None:
        super().reopened(baud)
        self.gap += 20_000  # the rest of the last reply may come in the USB adapter's next burst

    def cycle(self, values: "dict[str, float]") -> "Steps":
        for query in self._queries:
            yield from self._query(query, values)

    def _query(self, query: Query, values: "dict[str, float]") -> "Steps":
        def match(received: bytes) -> "list[float] | None":
            for line in whole_lines(received, query.request, self._reply_end):
                found = query.values(line)
                if found is not None:
                    return found
            return None

        alike = sum(other.pattern == query.pattern for other in self._queries) > 1
        found = yield from self.ask(query.request, match, _USUAL_REPLY, query.pattern if alike else None)
        if found is None:
            cause = self.why_unanswered(query.request, match)
            lines = whole_lines(self.received, query.request, self._reply_end)
            if query.pattern and match(self.received) is None and [line for line in lines if query.cells(line)]:
                cause += '; it fits the pattern, but is no number. Is its format "hex"?'
            self.reject("%s: %s" % (repr(query.request)[1:], cause))
            return
        if any(value != value for value in found):
            self.problem = "%s: the reply has an error marker for a value" % repr(query.request)[1:]
        values.update(zip(query.names, found))
