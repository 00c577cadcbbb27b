"""Numbers in bytes."""

import struct

# The size of each format, and its letter for `struct` if it is no integer.
FORMATS = {"float32": (4, "f"), "float64": (8, "d")}
FORMATS.update({sign + "int%d" % (8 * size): (size, "") for sign in ("", "u") for size in (1, 2, 3, 4, 8)})


def integer(data: bytes) -> int:
    """The most significant byte comes first."""
    value = 0
    for byte in data:
        value = value << 8 | byte
    return value


def value_of(data: bytes, format: str, little: bool = False) -> float:
    data = bytes(list(data)[::-1]) if little else data
    if format[0] == "f":
        return struct.unpack(">f" if len(data) == 4 else ">d", data)[0]
    return float(integer(data) - ((format[0] == "i" and data[0] > 127) << 8 * len(data)))


def from_hex(text: str) -> bytes:
    """Blanks, colons and `0x` may stand between the digits. Raises ValueError."""
    digits = "".join(text.lower().replace("0x", " ").replace(":", " ").split())
    if digits.strip("0123456789abcdef"):
        raise ValueError("%r is not hexadecimal" % text[:40])
    digits = "0" * (len(digits) % 2) + digits
    return bytes([int(digits[at : at + 2], 16) for at in range(0, len(digits), 2)])
