"""The sound of a coolant loop in which local boiling sets in, as an acoustic sensor on the pipe would record it.

Scherer (1985, section 5) gives the frame: 100 kHz, 500 blocks of 512 samples, a critical phase from block 160, and
features that then grow exponentially. His recording is not available, so the sources of sound are modelled:

- turbulent flow, strongest at low frequencies, whose level wanders with the flow rate;
- the pump's blade-passing tone and its harmonics, and the amplifier's white noise;
- now and then the knock of a loose part, which rings for a few milliseconds;
- vapour bubbles that collapse at random instants, each a sharp pulse of random strength that rings the wall.
  Their rate grows exponentially as the hot spot spreads, until boiling is fully developed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

RATE = 100_000
BLOCK = 512
ONSET = 160
FLOW = 600.0  # counts RMS
FIRST_BUBBLES, MAX_BUBBLES = 0.5, 500.0  # a block
DEVELOPED = 4.0  # the RMS of developed boiling over that of the flow
KNOCK_EVERY = 1000  # blocks, on average


@dataclass
class Recording:
    blocks: np.ndarray  # 16-bit counts, a block a row
    knocks: list[int]  # the blocks in which one starts


def _coloured(rng: np.random.Generator, count: int, corner: float) -> np.ndarray:
    """Stationary noise of variance 1 that falls by 6 dB an octave above `corner`, given in cycles a sample."""
    pole = np.exp(-2 * np.pi * corner)
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=count), zi=[pole * rng.normal()])[0]


def _ringing(rng: np.random.Generator, low: float, high: float, decay: float) -> np.ndarray:
    """The response of three modes between `low` and `high` Hz that fade in `decay` seconds, with an energy of 1."""
    t = np.arange(int(10 * decay * RATE)) / RATE
    response = np.sin(2 * np.pi * np.outer(t, rng.uniform(low, high, 3))).sum(axis=1) * np.exp(-t / decay)
    return response / np.linalg.norm(response)


def varying_loudness(seed: int, blocks: int) -> np.ndarray:
    """Normal blocks whose loudness also wanders by 10 %, with a memory of 10 blocks, as under a changing load."""
    loudness = np.exp(0.1 * _coloured(np.random.default_rng([seed, 1]), blocks, 1 / (2 * np.pi * 10)))
    return np.clip(np.round(record(seed, blocks, None).blocks * loudness[:, None]), -32768, 32767).astype("<i2")


def record(seed: int, blocks: int = 500, onset: int | None = ONSET, growth: float | None = None) -> Recording:
    """`growth` is the number of blocks in which the bubbles' rate rises e-fold; by default it is drawn from 8 to 25."""
    rng = np.random.default_rng(seed)
    count = blocks * BLOCK
    block_of = np.arange(count) / BLOCK
    wander = np.interp(block_of, np.arange(blocks), 0.03 * _coloured(rng, blocks, 0.002))
    sound = FLOW * np.exp(wander) * _coloured(rng, count, rng.uniform(1500, 4000) / RATE)
    blades = 2 * np.pi * rng.uniform(250, 400) / RATE * np.arange(count)
    for harmonic in (1, 2, 3):
        sound += 0.5 * FLOW / harmonic * np.sin(harmonic * blades + rng.uniform(0, 2 * np.pi))
    sound += 0.05 * FLOW * rng.normal(size=count)

    starts = np.sort(rng.integers(0, count, rng.poisson(blocks / KNOCK_EVERY)))
    for start in starts:
        knock = _ringing(rng, 1000, 12_000, 1e-3)[: count - start]
        sound[start : start + len(knock)] += rng.uniform(5, 30) * FLOW * knock / np.abs(knock).max(initial=1e-9)

    if onset is not None:
        drawn = rng.uniform(8, 25)
        age = (block_of - onset) / (growth or drawn)
        rate = (age >= 0) * MAX_BUBBLES / (1 + MAX_BUBBLES / FIRST_BUBBLES * np.exp(-np.maximum(age, 0)))
        instants = np.repeat(np.arange(count), rng.poisson(rate / BLOCK))
        strengths = rng.lognormal(-0.25, 0.5, len(instants))  # their mean square is 1
        pulses = np.bincount(instants, strengths, count) * DEVELOPED * FLOW * np.sqrt(BLOCK / MAX_BUBBLES)
        sound += signal.lfilter(_ringing(rng, 8000, 40_000, 1e-4), [1], pulses)
    counts = np.clip(np.round(sound), -32768, 32767).astype("<i2")
    return Recording(counts.reshape(blocks, BLOCK), [int(start) // BLOCK for start in starts])
