"""Decorators that tell the two builds about a function or a class. When the source is interpreted they do nothing."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    T = TypeVar("T")


def seldom_run(page: str) -> "Callable[[T], T]":
    """For `flash`: a board keeps this code out of its heap, in the page of that name, until it is called.

    What only such code calls goes with it. Give one page to functions that run at the same occasion.
    """
    return lambda marked: marked


def takes_json(method: "T") -> "T":
    """For the compiled core: the argument has been through JSON, so a list may stand where its type says tuple."""
    return method


if TYPE_CHECKING:
    from mypy_extensions import mypyc_attr
else:

    def mypyc_attr(**_):
        """mypyc's own decorator, which a board does not have."""
        return lambda marked: marked
