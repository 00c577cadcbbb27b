"""Which protocol a line looks like."""

from gaugewatch.core.protocols.digits import DIGITS

NMEA, JSON, KEYVALUE, DELIMITED = "nmea", "json", "keyvalue", "delimited"
# Lines that `delimited` reads, and that may also be among NMEA sentences, or among pairs.
SENTENCE, LABELLED = "sentence", "labelled"
_SENTENCES = " XDR DPT MTW HDT MWV RMC GGA GLL GSV GSA VTG ZDA "  # that `nmea` reads, or that come with those
_BRACKETS = ("<>", "[]", "()", "{}")


def unwrapped(text: str) -> str:
    """Without brackets around the whole line."""
    inner = text.strip()
    plain_inside = not [mark for mark in '"' + inner[0] + inner[-1] if mark in inner[1:-1]]
    wrapped = inner[0] + inner[-1] in _BRACKETS and plain_inside and (inner[0] != "(" or "," in inner)
    return inner[1:-1] if wrapped and [char for char in inner if char in DIGITS] and inner[1:-1].strip() else text


def _words(text: str) -> "list[str]":
    for mark in ",;|&":
        text = text.replace(mark, " ")
    return text.split()


def _is_number(word: str) -> bool:
    return word[-1].isdigit() and not word.strip("0123456789.,+-")


def _has_pair(text: str) -> bool:
    """A label, a mark and a number. A time of day and a MAC address have colons too."""
    pieces = text.split("=" if "=" in text else ":")
    if len([word for word in _words(pieces[0])[:-1] if _is_number(word)]) > 1 and " " not in pieces[0].strip():
        return False  # a row of numbers with a remark at its end
    if len(pieces) == 2 and "=" not in text and len([word for word in pieces[1].split() if _is_number(word)]) > 1:
        return False  # `Data: 1 2 3`
    for at in range(1, len(pieces)):
        before, after = pieces[at - 1], pieces[at].lstrip(' \t"').lstrip("+- ")
        colons = "=" not in text and (len(before) == 2 and at > 1, len(after) == 2 and at + 1 < len(pieces))
        clock = (
            "=" not in text
            and before[-1:].isdigit()
            and pieces[at][:1].isdigit()
            and not _words(before)[-1][0].isalpha()
        )
        if _words(before) and after.lstrip(".")[:1].isdigit() and not clock and not (colons and any(colons)):
            return any([char.isalpha() for char in before]) or (len(pieces) == 2 and len(before.strip()) <= 3)
    return False


def family_of(text: str) -> str:
    """Empty for a line without numbers, which each protocol may take for a header or a heading."""
    text = text.strip()
    address = text.split(",")[0]
    if address[:1] == "$" and "," in text and address[1:].isupper():
        return NMEA if len(address) == 6 and " %s " % address[3:] in _SENTENCES else SENTENCE
    if text[:1] + text[-1:] == "{}" and '"' in text:
        return JSON
    numbers = [
        word for word in _words(text.replace(":", " ").replace("=", " ")) if word.lstrip('+-.#*@"')[:1].isdigit()
    ]
    if not numbers or ":0x" in text:
        return ""
    if _has_pair(text):
        return KEYVALUE
    return LABELLED if text.lstrip("-=*#[ ")[:1].isalpha() else DELIMITED
