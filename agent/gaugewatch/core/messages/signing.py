"""The envelope of commands and answers: JSON whose signature can be checked before any of it is parsed."""

import json
from binascii import hexlify
from hashlib import sha256

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

COMMAND, ANSWER = b"command", b"answer"  # signed with the body, so that neither can pass for the other
_HEAD, _MIDDLE = b'{"signature": "', b'", "body": '
_BLOCK, _DIGITS = 64, 64  # of SHA-256


def _hmac(key: bytes, message: bytes) -> bytes:
    """RFC 2104, in hexadecimal. MicroPython has no `hmac`."""
    key = sha256(key).digest() if len(key) > _BLOCK else key
    for pad in (0x36, 0x5C):
        message = sha256(bytes([byte ^ pad for byte in key + bytes(_BLOCK - len(key))]) + message).digest()
    return hexlify(message)


def _wrapped(key: bytes, purpose: bytes, body: bytes) -> bytes:
    return b"".join((_HEAD, _hmac(key, purpose + body), _MIDDLE, body, b"}"))


def sign(key: bytes, purpose: bytes, body: "dict[str, Any]") -> bytes:
    return _wrapped(key, purpose, json.dumps(body).encode())


def signature_of(payload: bytes) -> str:
    """Empty if it has none."""
    digits = payload[len(_HEAD) : len(_HEAD) + _DIGITS]
    valid = payload.startswith(_HEAD) and len(digits) == _DIGITS and not digits.strip(b"0123456789abcdef")
    return digits.decode() if valid else ""


def body_of(payload: bytes) -> bytes:
    return payload[len(_HEAD) + _DIGITS + len(_MIDDLE) : -1]


def is_signed(key: bytes, purpose: bytes, payload: bytes) -> bool:
    """Digests are compared, so that the timing does not reveal how much of a guess was right."""
    return sha256(_wrapped(key, purpose, body_of(payload))).digest() == sha256(payload).digest()
