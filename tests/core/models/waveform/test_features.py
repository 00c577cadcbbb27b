import itertools
import json

import numpy as np
import pytest
from scipy import signal, stats

from gaugewatch.core.models.waveform import FEATURES
from gaugewatch.core.models.waveform.features import Features
from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.signals.boiling import record
from support import need


def quasi_moments(values):
    z = stats.zscore(values)
    return [stats.skew(values), stats.kurtosis(values), stats.moment(z, 5) - 10 * stats.moment(z, 3)]


def spectrum(block, window):
    taper = {"hann": "hann", "rectangular": "boxcar"}[window]
    return signal.periodogram(block, window=taper, return_onesided=False)[1][1 : len(block) // 2 + 1]


def direct(block, normal, window):
    power, reference = spectrum(block, window), stats.gmean([spectrum(each, window) for each in normal])
    ratios = np.log(power / reference)
    runs = [len(list(run)) for _, run in itertools.groupby(ratios > 0)]
    return [
        *(block.mean(), block.var(ddof=1), np.mean(block**2), *quasi_moments(block)),
        *(power.mean(), power.std(), *quasi_moments(power)),
        *(np.log(power.sum() / reference.sum()), ratios.min(), ratios.max(), ratios.mean(), np.mean(ratios**2)),
        *(max(np.sum(ratios > 0), np.sum(ratios < 0)), len(runs), max(runs)),
    ]


@pytest.mark.parametrize("window", ["hann", "rectangular"])
@pytest.mark.parametrize("size", [512, 101])
def test_features_equal_scipy(window, size):
    blocks = record(0, 60, 20, 4).blocks[:, :size] + 1000.0
    features = Features(size, 20, window)
    found = [features.of(block) for block in blocks]
    for index in range(1, 60, 3):
        assert found[index] == pytest.approx(direct(blocks[index], blocks[: min(index, 20)], window), 1e-3, 1e-3)
        assert found[index][:11] == pytest.approx(direct(blocks[index], blocks[:1], window)[:11], 1e-9)


def awkward_blocks():
    n = np.arange(512)
    noise = np.random.default_rng(0).normal(size=512)
    return [
        0.0 * n,
        0.0 * n + 32767,
        np.clip(1e6 * noise, -32768, 32767),
        np.round(32767 * np.sin(n * np.pi / 8)),
        32767.0 * (-1) ** n,
        1.0 * (n == 0),
        np.round(32000 + noise),
    ]


@pytest.mark.parametrize("window", ["hann", "rectangular"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_silence_constants_and_clipping_give_numbers_in_range(window, dtype):
    for normal, block in itertools.product(awkward_blocks(), repeat=2):
        features = Features(512, 5, window)
        features._taper = features._taper.astype(dtype)
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            found = [features.of(each.astype(dtype)) for each in (normal, block)]
        assert np.all(np.abs(found) < 1e18)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.01, 30000), (20, 0)])
def test_float32_is_enough_for_raw_counts(gain, offset):
    blocks = np.clip(np.round(record(1, 40, 20, 3).blocks * float(gain) + offset), -32768, 32767)
    double, single = Features(512, 20), Features(512, 20)
    single._taper = single._taper.astype(np.float32)
    for block in blocks:
        wanted, found = double.of(block), single.of(block.astype(np.float32))
        assert found[:16] == pytest.approx(wanted[:16], 2e-3, 2e-3)
        assert found[16:18] == pytest.approx(wanted[16:18], abs=2)
    assert single._reference.dtype == np.float32


ON_ULAB = """
from gaugewatch.core.numeric.backend import np
from gaugewatch.core.models.waveform.features import Features
found = []
for blocks in DATA:
    features = Features(len(blocks[0]), 5, "rectangular")
    found.append([features.of(np.array(block)) for block in blocks])
print(json.dumps(found))
"""


@pytest.mark.system
def test_ulab_on_long_and_awkward_blocks():
    need(micropython.command("ulab"), "MicroPython (ulab)")
    long = np.random.default_rng(1).normal(size=(3, 2048)) * [[1], [1], [20]]
    on_long, on_awkward = micropython.run("ulab", ON_ULAB, [long.tolist(), np.array(awkward_blocks()).tolist()])
    features = Features(2048, 5, "rectangular")
    assert on_long == pytest.approx(np.array([features.of(block) for block in long]), 1e-7, 1e-7)
    assert np.all(np.abs(on_awkward) < 1e18)


def test_an_fft_that_returns_a_pair(monkeypatch):
    block, fft = record(0, 1, None).blocks[0] * 1.0, np.fft.fft
    wanted = Features(512).of(block)
    monkeypatch.setattr("gaugewatch.core.models.waveform.features.ULAB", True)
    monkeypatch.setattr(np.fft, "fft", lambda values: (fft(values).real, fft(values).imag))
    assert Features(512).of(block) == pytest.approx(wanted)


def test_flat_blocks_do_not_enter_the_reference():
    blocks = record(2, 12, None).blocks * 1.0
    plain, interrupted = Features(512, 10), Features(512, 10)
    for block in blocks:
        interrupted.of(0 * block)
        assert interrupted.of(block) == plain.of(block)


def test_a_reference_is_restored_only_for_its_own_window():
    blocks = record(3, 11, None).blocks * 1.0
    learned, same, other = Features(512, 10), Features(512, 10), Features(512, 10, "rectangular")
    for block in blocks[:10]:
        learned.of(block)
    for features in (same, other):
        features.restore(json.loads(json.dumps(learned.state())))
    assert same.of(blocks[10]) == learned.of(blocks[10])
    assert other.of(blocks[10])[FEATURES.index("ratio_square")] == 0
