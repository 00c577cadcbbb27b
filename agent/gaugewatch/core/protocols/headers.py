"""From the cells of a header to channels' names and units, in the same way for a port and for a file."""

_SYMBOLS = " m g s l L V A W Wh J N Nm Pa bar Hz S Ohm ohm Ω mol m2 m3 "
_WORDS = (
    " c f k d h sec min ppm ppb rpm bpm psi mmhg volt volts amps watt watts count counts unit units ft in kn lux lx"
    " db dbm ntu ph kcal rad deg degc degf degrees grad gradc utc - *c *f 'c 'f celsius"
    " fahrenheit degreesc degreesf lb lbs oz ozt ct pcs mph kph kt kts knots inhg atm torr cpm percent"
    " vdc vac ah va var "
)
ID_NAMES = " id node addr address device slave station "  # a number under these is an id, and no measurement
_LABEL_NAMES = (
    " sensor channel ch probe tank zone cell name tag label key topic type kind param parameter metric measurement"
    " location room source src mac serial rom unit units "
)


def last_word(key: str) -> str:
    if key[-2:] in ("Id", "ID") and key[-3:-2].islower():
        return " id "
    return " %s " % (key.replace(".", " ").replace("_", " ").replace("-", " ").split() or [""])[-1].lower()


def is_id_name(key: str) -> bool:
    return last_word(key) in ID_NAMES or last_word(key) in _LABEL_NAMES


def is_unit(text: str) -> bool:
    text = text.replace(" ", "")
    if (len(text) <= 16 and any(mark in text for mark in "°%‰/²³^")) or " %s " % text.lower() in _WORDS:
        return True
    return " %s " % text in _SYMBOLS or (text[:1] in "nuµμmcdhkMG" and " %s " % text[1:] in _SYMBOLS)


def split_unit(cell: str) -> "tuple[str, str]":
    """`Temp [°C]` and `Temp (°C)` have a unit; `Temp[2]` and `Temp (inside)` are names."""
    if cell[-1:] in ("]", ")"):
        name, _, unit = cell[:-1].rpartition("[" if cell[-1] == "]" else "(")
        name, unit = name.strip(), unit.strip()
        if name and not unit.isdigit() and (cell[-1] == "]" or is_unit(unit)):
            return name, unit
    return cell, ""


def distinct(names: "list[str]") -> "tuple[str, ...]":
    """An empty name becomes `ch1`, `ch2`, ... by its place, and one that comes again gets `_2`."""
    result: list[str] = []
    taken = set(names)
    for place, given in enumerate(names, 1):
        name = given or "ch%d" % place
        if name in result:
            repeat = 2
            while "%s_%d" % (given, repeat) in taken:
                repeat += 1
            name = "%s_%d" % (given, repeat)
            taken.add(name)
        result.append(name)
    return tuple(result)
