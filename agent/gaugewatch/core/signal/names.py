"""What a channel's name and unit suggest about its nature, in English and German."""

from gaugewatch.core.records import ANGLE, BURSTS, COUNTER, STATE

STOPS = "stops"  # no nature: a measurement for which zero is a normal rest
# The first line with one of the name's words decides. Each line is one text, which on a board takes the least heap.
_WORDS = (
    ("", " sd std stdev stddev dev sigma error temp temperature pressure battery voltage "),
    (COUNTER, " counter count total totals cumulative odometer uptime energy kwh zaehler summe "),
    (ANGLE, " dir direction winddir winddirection wd heading hdg cog azimuth yaw windrichtung richtung "),
    (BURSTS, " rain rainfall precip precipitation prcp pedal brake regen niederschlag "),
    (STATE, " state status mode gear setpoint sp soll sollwert switch relay enable enabled "),
    (STOPS, " rpm speed flow power current torque load radiation solar lux light drehzahl leistung "),
)


def hint_of(name: str, unit: str) -> str:
    text, before = "", ""
    for char in name:
        text += " " if not char.isalpha() else " " + char if char.isupper() and before.islower() else char
        before = char
    words = text.lower().split() + name.lower().replace("_", " ").split() + [unit.lower()]
    for hint, known in _WORDS:
        if [word for word in words if " %s " % word in known]:
            return hint
    return ""
