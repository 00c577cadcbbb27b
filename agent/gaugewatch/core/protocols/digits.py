"""The ten digits."""

DIGITS = "0123456789"


def is_digits(text: str) -> bool:
    """`isdigit` would take other scripts' digits too."""
    return text != "" and not text.strip(DIGITS)


def has_digit(text: str) -> bool:
    return bool([char for char in text if char in DIGITS])
