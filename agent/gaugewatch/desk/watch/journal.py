"""The file of `--out`. It is its own record of what has been collected, so there is no second file to fall behind."""

import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from gaugewatch.desk.watch import messages
from gaugewatch.errors import Failure, UsageError


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._open()

    def recall(self) -> Iterator[tuple[str, str, int]]:
        """The identities in the file. Half a line at its end was never acknowledged, and is removed."""
        with open(self._descriptor, "rb", closefd=False) as file:
            line, start, whole = b"\n", 0, True
            while more := file.readline(messages.MAX_BYTES):
                line, start, event = more, file.tell() - len(more), None
                try:
                    event = messages.decode(line)
                    yield messages.identity(event)
                    whole = True
                except ValueError:
                    whole = False
                    torn = event is None and line.startswith(b'{"') and not line.endswith(b"\n") and not file.peek(1)
                    if start == 0 and not torn:
                        raise UsageError(f"{self._path}: line 1 is not an event, so nothing is appended") from None
        if not line.endswith(b"\n"):
            if whole:
                self.write([b"\n"])
            else:
                os.ftruncate(self._descriptor, start)

    def write(self, lines: list[bytes]) -> None:
        """Returns once they are on the disk."""
        try:
            if not (self._path.exists() and os.path.samestat(self._path.stat(), os.fstat(self._descriptor))):
                self.close()  # it has been rotated
                self._open()
            with open(self._descriptor, "ab", closefd=False) as file:
                file.writelines(lines)
            os.fsync(self._descriptor)
        except OSError as error:
            raise Failure(f"{self._path}: {error.strerror}; what is not written is not acknowledged") from error

    def close(self) -> None:
        os.close(self._descriptor)

    def _open(self) -> None:
        try:
            if self._path.exists() and not self._path.is_file():
                raise UsageError(f"{self._path}: not a regular file; for a pipe, use --json")
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o666)
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise Failure(f"{self._path}: another collector is writing to it") from None
        except OSError as error:
            raise UsageError(f"{self._path}: {error.strerror}") from error
