"""An engine test bench whose torque sensor drifts. Every model that uses it objects, and it alone is named."""

from gaugewatch_hil.rig.scenarios import Injected, Scenario
from gaugewatch_hil.signals import engine

_CHANNELS = {"M": "Nm", "IMEP": "bar", "air": "kg/h", "gas": "kg/h", "p2": "bar", "p3": "bar", "T2": "degC", "N": "rpm"}
_ROWS, _LEARN, _ONSET, _REPAIR = 900, 300, 450, 750


def build(seed: int) -> Scenario:
    columns = engine.with_fault(engine.bench(_ROWS, seed, hold=12), "M", _ONSET, drift=0.0005, end=_REPAIR)
    lines = [f"{row}," + ",".join(f"{columns[name][row]:.6g}" for name in _CHANNELS) + "\n" for row in range(_ROWS)]
    lines[0] = ",".join(["time", *_CHANNELS]) + "\n" + lines[0]
    units = "".join(f'\n[channel.{name}]\nunit = "{unit}"\n' for name, unit in _CHANNELS.items())
    return Scenario(
        title="Engine test bench: the torque sensor drifts, and the other sensors give it away",
        chunks=[line.encode() for line in lines],
        truth=[Injected("M", "fault", _ONSET, _REPAIR, "the torque sensor drifts by 0.05 % a second")],
        # A change of the operating point is a true shift of all channels at once, and no news.
        config=f"[defaults]\ndrop_common = true\n\n[diagnosis]\nlearn = {_LEARN}\n{units}",
    )
