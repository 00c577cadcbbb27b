"""Five years of a dam under a model fitted on the eight before: a knock, a drawdown and a slow drift."""

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.desk.fit import model_file, study
from gaugewatch.desk.fit.history import History
from gaugewatch_hil.rig.scenarios import Injected, Scenario
from gaugewatch_hil.signals.dam import NOISE, new_year, simulate

DAY = 86_400
CONFIG = """
[channel.level]
unit = "m"

[channel.air]
unit = "°C"

[channel.pendulum]
unit = "mm"

[[frozen]]
file = "dam-model.json"
"""


def build(seed: int = 0) -> Scenario:
    start, knock, drawdown, drift = (
        new_year(2020),
        new_year(2020) + 280 * DAY,
        new_year(2022) + 90 * DAY,
        new_year(2023),
    )
    dam = simulate(seed, drawdown=drawdown)
    past = dam.seconds < start
    history = History(dam.seconds[past] * SECOND, {name: values[past] for name, values in dam.columns.items()})

    def files() -> dict[str, str]:
        model = model_file.document(study.with_preset(history, "pendulum", "level", ["air"], []))
        return {"dam-model.json": model_file.text(model)}

    pendulum = dam.columns["pendulum"]
    pendulum[(dam.seconds >= knock) & (dam.seconds < knock + 60 * DAY)] += 10 * NOISE
    pendulum += (dam.seconds - drift).clip(0) / (365 * DAY) * 3 * NOISE
    truth = [
        Injected("pendulum", "fault", knock, knock + 60 * DAY, "ice pushes the pendulum wire 4 mm aside"),
        Injected("pendulum", "extrapolation", drawdown - 60 * DAY, drawdown + 60 * DAY, "the lake is drawn down"),
        Injected("pendulum", "fault", drift, float(dam.seconds[-1]), "the crest drifts by 1.2 mm a year"),
    ]
    header, *rows = (line.encode() for line in dam.lines())
    before, (first, *rest) = b"".join(rows[: past.sum()]), rows[past.sum() :]
    title = "An arch dam over five years"
    return Scenario(title, [header + first, *rest], truth, CONFIG, make_files=files, past=header + before)
