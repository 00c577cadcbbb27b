"""How the classifier has the reference spectrum renewed, which belongs to a protocol that it does not know."""


class Columns(tuple):
    """The names of the features, as one object for all readings that are measured against one reference spectrum.

    The classifier sets `outdated`, and the protocol then begins a new reference under new `Columns`. On the box the
    protocol runs ahead in its own thread, so this also tells which of the waiting readings are of the old reference.
    """

    outdated = False
    restored = False  # the reference is from a checkpoint


class ReferenceReset:
    """The classifier's side: a normal region is learned together with its reference, never against an older one."""

    def __init__(self) -> None:
        self._columns: Columns | None = None  # of the latest reading
        self._requested = False
        self._rows_to_skip = 0  # rows

    def ask(self) -> None:
        """At once if the protocol is known, so that the next checkpoint is without the old reference."""
        if self._columns is None:
            self._requested = True
        else:
            self._columns.outdated = True

    def is_pending(self, columns: "tuple[str, ...]", waiting: int, learning: bool) -> bool:
        """Whether a row may have been measured against a reference that is given up. Call it for every row.

        `columns` are those of the source's latest reading, which is `waiting` rows later.
        """
        former = self._columns
        if isinstance(columns, Columns) and columns is not former:
            self._columns = columns
            if former is None and learning and (self._requested or columns.restored):
                columns.outdated = True
            elif former is not None and former.outdated:
                self._rows_to_skip = waiting  # a detector holds rows back, and only the newest is surely new
        if self._rows_to_skip:
            self._rows_to_skip -= 1
            return True
        return self._columns is not None and self._columns.outdated
