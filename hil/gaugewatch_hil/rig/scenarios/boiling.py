"""An acoustic sensor on a coolant loop, sampled at 100 kHz, as local boiling sets in."""

from gaugewatch.core.models.waveform.blocks import frame
from gaugewatch_hil.rig.scenarios import Injected, Scenario
from gaugewatch_hil.signals.boiling import BLOCK, RATE, record

BLOCKS, LOST, ONSET = 600, 220, 300


def build(seed: int) -> Scenario:
    blocks = record(seed, BLOCKS, ONSET).blocks
    chunks = [frame(counter, RATE, block.tobytes()) for counter, block in enumerate(blocks) if counter != LOST]
    period = BLOCK / RATE
    truth = [
        Injected("waveform", "gap", LOST * period, (LOST + 2) * period, "a block is lost on the line"),
        Injected("waveform", "forecast", ONSET * period, BLOCKS * period, "the first bubbles collapse, ever faster"),
        Injected("waveform", "fault", ONSET * period, BLOCKS * period, "the coolant boils"),
    ]
    return Scenario(
        "Onset of boiling, heard at 100 kHz",
        chunks,
        truth,
        config="[waveform]\nlearn = 150\n",
        protocol='"blocks"',
        scored=("missing", "range", "spike", "stuck", "gap", "fault", "forecast"),
    )
