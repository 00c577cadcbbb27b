"""The rules that turn what was found about a sample into its flags, and so into its verdict.

Three parts look at a sample, and each reports its findings as a set of the bits below. `Limits` and `Flatline` do so
when it arrives. `History` does so after the detector, which flags `spike` and `shift` once it has seen what follows.
The parts only measure. What a finding means is decided here: for each report, the first rule that fits gives the flag.
The numbers behind the findings are in `tuning`.
"""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.records import FAULTY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Findings, Sample

# Found by `Limits`
EMPTY = 1 << 0
ERROR_CODE = 1 << 1
BELOW, ABOVE = 1 << 2, 1 << 3  # one of the user's limits
WARNING = 1 << 4  # and that is only a warning limit
IMPOSSIBLE = 1 << 5  # for the quantity that the channel measures

# Found by `Flatline`
FROZEN = 1 << 6  # the value has repeated more often than chance allows
AT_REST = 1 << 7  # it is one at which this channel may stay
RECORD_RUN = 1 << 8  # it has stayed far longer than the channel ever did
FOR_DAYS = 1 << 9  # and for days, on a measurement that used to move
DROPPED_TO_ZERO = 1 << 10  # alone and from far away, or as a counter that is not known to start again

# Found by `History`. Checkpoints store these, so they keep their numbers
FAR_OUTSIDE = 1 << 11  # of the range of its sound readings
NEW_LEVEL = 1 << 12  # it has stepped out of that range, if only a little, and has not come back
NOISY = 1 << 13  # it zigzags many times as much as it ever did
# and how it came to that
BY_STEP = 1 << 14
GRADUAL = 1 << 15  # in many small moves
NOT_ALONE = 1 << 16  # other channels moved too
MAY_BE_MACHINE = 1 << 17  # and it is too new to have shown all its operating points, or has merely stopped
ERRATIC = 1 << 18  # the zigzags fill much of the range, or outlast a manoeuvre
RECEDED = 1 << 19  # it has stepped most of the way back
LASTED = 1 << 20  # its alarm has stood for as long as the history that speaks against it

RULES = (
    # name, what must be found, what must not be found, kind, detail
    ("no_value", EMPTY, 0, "missing", "empty"),
    ("error_code", ERROR_CODE, 0, "missing", "sentinel"),
    ("below_min", BELOW, WARNING, "range", "low"),
    ("above_max", ABOVE, WARNING, "range", "high"),
    ("impossible", IMPOSSIBLE, 0, "range", "impossible"),
    ("below_warn_min", BELOW, 0, "range", "warn_low"),
    ("above_warn_max", ABOVE, 0, "range", "warn_high"),
    ("frozen", FROZEN, AT_REST, "stuck", "constant"),
    ("at_rest_for_days", RECORD_RUN | FOR_DAYS, 0, "stuck", "constant"),
    ("at_rest_for_long", RECORD_RUN, 0, "suspect", "flat"),
    ("dropped_to_zero", DROPPED_TO_ZERO, 0, "suspect", "flat"),
    ("step_far_outside", FAR_OUTSIDE | BY_STEP, MAY_BE_MACHINE | RECEDED | LASTED, "range", "outlying"),
    ("lone_surge", FAR_OUTSIDE, NOT_ALONE | GRADUAL | RECEDED | LASTED, "range", "outlying"),
    ("erratic", NOISY | ERRATIC, NOT_ALONE | LASTED, "range", "noisy"),
    ("lone_drift", FAR_OUTSIDE | GRADUAL, NOT_ALONE, "suspect", "drift"),
    ("doubtful_step", FAR_OUTSIDE | BY_STEP, 0, "suspect", "offset"),
    ("old_surge", FAR_OUTSIDE, NOT_ALONE, "suspect", "offset"),
    ("new_level", NEW_LEVEL, 0, "suspect", "offset"),
    ("noisy", NOISY, 0, "suspect", "noisy"),
)


@seldom_run("rules")
def apply_rules(found: int, sample: "Sample", evidence: "Findings") -> None:
    """`evidence` goes into the event."""
    for _, needs, unless, kind, detail in RULES:
        if found & needs == needs and not found & unless:
            if kind != "suspect" or not sample.has(kind):  # the first doubt is the one that is told
                sample.flag(kind, detail, **evidence)
            if sample.verdict >= FAULTY and sample.has("suspect"):  # a doubt adds nothing to an alarm
                sample.unflag("suspect")
            return
