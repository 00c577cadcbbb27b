"""What the models watch, in words."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gaugewatch.core.records import Coverage


def in_words(coverage: "Coverage", unit: str) -> str:
    if not coverage["watched"]:
        return f"not watched: {coverage['why']}"
    by = ", ".join(coverage["by"]) or "its own steady level"
    return f"watched by {by}; would find a bias of {coverage['bias']:g} {unit}".rstrip()
