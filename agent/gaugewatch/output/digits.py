"""A number as text. `digits_c` does the same, and is several times as fast."""


def shortest(value: float, /) -> str:
    """The fewest digits that read back as the same number. NaN gives no text."""
    return repr(value) if value == value else ""


def rounded(value: float, /) -> str:
    """Eight digits, which is more than any estimate is good for. NaN gives no text."""
    return f"{value:.8g}" if value == value else ""
