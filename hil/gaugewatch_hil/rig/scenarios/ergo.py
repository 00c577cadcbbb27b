"""An ergospirometer during a step test, breath by breath, with the mishaps of a mask, a chest strap and a cable."""

import numpy as np

from gaugewatch_hil.rig.scenarios import Injected, Scenario

START = 1_772_360_100  # 2026-03-01T10:15:00Z
BREATHS = 600
CONFIG = """
[channel.VO2]
unit = "l/min"
[channel.VCO2]
unit = "l/min"
[channel.VE]
unit = "l/min"
[channel.HR]
unit = "1/min"
min = 25
max = 230
"""


def build(seed: int) -> Scenario:
    rng = np.random.default_rng(seed)
    load = np.minimum(np.arange(BREATHS) // 70, 6) / 6 * (np.arange(BREATHS) < 490)
    effort = np.zeros(BREATHS)
    for breath in range(1, BREATHS):
        effort[breath] = effort[breath - 1] + (load[breath] - effort[breath - 1]) / 18
    steps = (3.6 - 2.2 * effort) * rng.lognormal(0, 0.12, BREATHS)
    steps[530] += 40  # the mask comes off
    seconds = np.round(START + np.cumsum(steps), 2)
    depth = rng.normal(0, 0.035, BREATHS)  # a deep breath raises all three gas channels
    columns = {
        name: (rest + gain * effort**power) * (1 + depth + rng.normal(0, 0.015, BREATHS))
        for name, rest, gain, power in (("VO2", 0.45, 3.3, 1), ("VCO2", 0.38, 3.7, 1.2), ("VE", 12, 110, 1.4))
    }
    columns["HR"] = 68 + 115 * effort + rng.normal(0, 1.2, BREATHS)

    def injected(channel: str, kind: str, first: int, last: int, description: str) -> Injected:
        return Injected(channel, kind, seconds[first], seconds[last], description)

    truth = [injected(name, "gap", 530, 530, "mask off") for name in columns]
    for slot, breath in enumerate(np.arange(40, 520, 48) + rng.integers(0, 10, 10)):
        channel = ("VO2", "VE", "VCO2")[slot % 3]
        factor, description = ((2.0, "cough"), (0.2, "swallow"))[slot % 2]
        columns[channel][breath] *= factor
        truth.append(injected(channel, "spike", breath, breath, description))
    columns["HR"][120:135] = -9999
    columns["HR"][260:330] = columns["HR"][260]
    columns["HR"][410:414] = 255
    truth += [
        injected("HR", "missing", 120, 134, "strap loses contact"),
        injected("HR", "stuck", 260, 334, "receiver freezes"),
        injected("HR", "range", 410, 413, "interference"),
    ]
    lines = [
        f"{t:.2f},{a:.3f},{b:.3f},{c:.2f},{d:.1f}\r\n" for t, a, b, c, d in zip(seconds, *columns.values(), strict=True)
    ]
    lines[0] = "time," + ",".join(columns) + "\r\n" + lines[0]
    return Scenario("Ergospirometer: a step test", [line.encode() for line in lines], truth, CONFIG)
