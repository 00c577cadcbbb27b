"""Cuts a line such as `Tank 1 level: 81.8 cm  Heat index: 21.6` into its labels and values."""

from gaugewatch.core.protocols.digits import is_digits
from gaugewatch.core.protocols.headers import is_id_name, is_unit
from gaugewatch.core.protocols.spellings import is_simple, plain, without_unit

_SEPARATORS = ",;\t|&"
_HIDDEN = "\x01"  # stands for the colons of a time of day while the line is cut


class Pair:
    """`label` has all the words before the mark. `cells` are the value and any further numbers, each with its unit."""

    def __init__(self, label: str, after_separator: bool) -> None:
        self.label, self.after_separator = label, after_separator
        self.cells: list[str] = []


def _hide_clocks(text: str) -> str:
    parts = text.split(":")
    for i in range(1, len(parts) - 1):
        if len(parts[i]) == 2 and (parts[i - 1][-1:] + parts[i] + parts[i + 1][:2]).isdigit() and parts[i + 1]:
            parts[i - 1], parts[i] = parts[i - 1] + _HIDDEN, parts[i] + _HIDDEN
    return "".join([part if part[-1:] == _HIDDEN else part + ":" for part in parts])[:-1]


def _last_separator(text: str) -> int:
    """A comma before a number is a decimal comma, or sets off a further value."""
    for at in range(max([text.rfind(mark) for mark in _SEPARATORS]), -1, -1):
        if text[at] in _SEPARATORS and not (text[at] == "," and text[at + 1 : at + 3].lstrip("+-")[:1].isdigit()):
            return at
    return -1


def _is_quantity(word: str) -> bool:
    if is_simple(word) or word[:1].isalpha():
        return not word[:1].isalpha()
    return bool(plain(without_unit(word.rstrip("#"))[0], "."))


def _cells(text: str, spare: int) -> "tuple[list[str], list[str]]":
    """The values at the start of the text, and the words after them, of which there are at least `spare`."""
    for mark in _SEPARATORS[1:] + '"':
        text = text.replace(mark, " ")
    words = []
    for word in text.replace(", ", " ").rstrip(",").split():
        words += word.split(",") if word.count(",") > 1 or not _is_quantity(word) else [word]
    words = [word[1:] if word[0] == "/" and not word[1:2].isalpha() else word.rstrip("'") for word in words if word]
    words = [word for word in words if word]
    cells: list[str] = []
    while len(words) > spare:
        word, last = words[0], cells[-1] if cells else ""
        if last in ("+", "-") or (is_digits(last[-1:]) and _is_quantity(last) and is_unit(word) and word != "-"):
            cells[-1] += " " + word
        elif last.endswith((" deg", " degrees", " °")) and word in ("C", "F"):
            cells[-1] += word
        elif last and last not in "+-" and not _is_quantity(last) and word[0] in "%°":
            pass  # the unit of a value that is missing
        elif not cells or (_is_quantity(word) and _is_quantity(last)):
            cells.append(word)
        else:
            break
        words.pop(0)
    return cells, words


def _lead(text: str) -> "tuple[str, str]":
    """What is set off before the first label, such as a time, `[info]` or `Node 2:`, and that label."""
    cut = max([_last_separator(text), text.rfind(">"), text.rfind(": ")])
    if text.count("'") % 2 and " '" in text:
        cut = max(cut, text.rfind("'"))
    if text.rstrip()[-1:] not in "])":
        cut = max(cut, text.rfind("] "), text.rfind(") ") if text[:1] == "(" else -1)
    if _HIDDEN in text:
        cut = max(cut, text.find(" ", text.rfind(_HIDDEN)))
    words = text[cut + 1 :].split()
    start = 0
    while start < len(words) - 1 and not words[start].strip("0123456789.#*-"):
        start += 1
    return " ".join([text[: cut + 1]] + words[:start]).replace(_HIDDEN, ":"), " ".join(words[start:])


def cut(text: str) -> "tuple[str, list[Pair]]":
    """What comes before the first label, and the pairs. The mark is `=`, or else `:`. Raises ValueError."""
    text = _hide_clocks(text)
    pieces = text.split("=" if "=" in text else ":")
    lead, label = _lead(pieces[0])
    pairs = [Pair(label, True)]
    for index, piece in enumerate(pieces[1:], 2):
        piece, pair = piece.replace(_HIDDEN, ":").rstrip(), pairs[-1]
        at = len(piece) if index == len(pieces) else _last_separator(piece)
        pair.cells, rest = _cells(piece[:at] if at >= 0 else piece, int(at < 0))
        if at < 0:
            if not pair.cells:
                raise ValueError("two pairs ran together")
            # Words after a value that is no number may be its own, as in `time=14 Mar 2026 08:00:00`.
            clocks = [i for i, word in enumerate(rest[:-1]) if ":" in word or word.lower() in ("am", "pm")]
            own = clocks[-1] + 1 if clocks else 0
            pairs.append(Pair(" ".join(rest[own:]), False))
            rest = rest[:own]
        elif index < len(pieces):
            pairs.append(Pair(" ".join(piece[at + 1 :].split()), True))
        is_text = rest and (not _is_quantity(pair.cells[0]) or [word for word in rest if ":" in word])
        if is_text or ((rest or pair.cells[2:]) and is_id_name(pair.label)):
            pair.cells = [" ".join(pair.cells + rest)]
    return lead, pairs if pieces[1:] else []
