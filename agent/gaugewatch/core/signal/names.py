"""What a channel's name and unit suggest about it, in English and German."""

from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.records import ANGLE, BURSTS, COUNTER, STATE

STOPS = "stops"  # no type of signal: a measurement for which zero is a normal rest
# The first line with one of the name's words decides. Each line is one text, which on a board takes the least heap.
_WORDS = (
    ("", " sd std stdev stddev dev sigma error temp temperature pressure battery voltage "),
    (COUNTER, " counter count total totals cumulative odometer uptime energy kwh zaehler summe "),
    (ANGLE, " dir direction winddir winddirection wd heading hdg cog azimuth yaw windrichtung richtung "),
    (BURSTS, " rain rainfall precip precipitation prcp pedal brake regen niederschlag "),
    (STATE, " state status mode gear setpoint sp soll sollwert switch relay enable enabled "),
    (STOPS, " rpm speed flow power current torque load radiation solar lux light drehzahl leistung "),
)
# What is physically possible, with room for a sensor's own error: its units, words of which the name needs one, and
# the range. A name alone proves little, and K and % alone are also used for differences.
_POSSIBLE = (
    (" °c degc ℃ ", "", -273.15, HUGE),
    (" °f degf ", "", -459.67, HUGE),
    (" ph ", "", -1.0, 15.0),
    (" %rh %rf rh% ", "", -5.0, 110.0),
    (" % vol% vol.% %vol ", " rh humidity moisture soil vwc spo2 feuchte bodenfeuchte luftfeuchte ", -5.0, 110.0),
    (" m3/m3 m³/m³ ", "", -0.05, 1.1),
    (" µs/cm μs/cm us/cm ms/cm ", "", -5.0, HUGE),
)
_DIFFERENCES = " delta diff difference offset error residual change rate differenz "


def _words_in(name: str) -> "list[str]":
    text, before = "", ""
    for char in name:
        text += " " if not char.isalpha() else " " + char if char.isupper() and before.islower() else char
        before = char
    return text.lower().split() + name.lower().replace("_", " ").split()


def _has_any(words: "list[str]", known: str) -> bool:
    return bool([word for word in words if " %s " % word in known])


def hint_of(name: str, unit: str) -> str:
    words = _words_in(name) + [unit.lower()]
    for hint, known in _WORDS:
        if _has_any(words, known):
            return hint
    return ""


def possible_range(name: str, unit: str) -> "tuple[float, float]":
    words = _words_in(name)
    unit = unit or ("pH" if name == "pH" else "")
    for units, needed, low, high in _POSSIBLE:
        fits = _has_any([unit.lower().replace(" ", "")], units) and (not needed or _has_any(words, needed))
        if fits and not _has_any(words, _DIFFERENCES):
            return low, high
    return -HUGE, HUGE
