import re

import numpy as np
import pytest
from scipy import signal

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.desk.pages.recording import charts
from gaugewatch.desk.pages.recording.report import Report
from gaugewatch.desk.pages.recording.residuals import Residuals
from gaugewatch.desk.pages.recording.spectrum import Spectrum
from gaugewatch.output.cells import About, Cell
from gaugewatch.output.period import Period
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.signals.oxygen import oxygen_uptake


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def estimate(values, seconds=None, stretch=10**6):
    times = np.rint(SECOND * (np.arange(len(values)) if seconds is None else seconds)).astype(np.int64)
    spectrum = Spectrum()
    for start in range(0, len(values), stretch):
        part = slice(start, start + stretch)
        spectrum.add(times[part], values[part], values[part] / 2)
    return spectrum.estimate()


def welch(values, length, rate=1.0):
    frequencies, density = signal.welch(values, rate, nperseg=length, detrend="linear")
    return frequencies[1:-1], density[1:-1]


@pytest.mark.parametrize(("count", "length"), [(100, 32), (1000, 256), (3000, 512)])
def test_the_spectrum_equals_scipys(count, length):
    values = 1e4 + noise(count).cumsum() + np.sin(np.arange(count))
    found, (hertz, density) = estimate(values, np.arange(count) / 50), welch(values, length, 50)
    assert found.frequencies * found.rate == pytest.approx(hertz)
    assert found.readings / found.rate == pytest.approx(density, rel=1e-6)
    assert found.filtered == pytest.approx(found.readings / 4)


@pytest.mark.parametrize("stretch", [10**6, 1024])
@pytest.mark.parametrize("jump", [500, -500])
def test_no_segment_spans_a_pause_or_a_clock_that_goes_back(jump, stretch):
    first, second = noise(1024), 100 + noise(1024, 1)
    found = estimate(np.r_[first, second], np.r_[0:1024, 1024 + jump : 2048 + jump], stretch)
    assert found.readings == pytest.approx((welch(first, 512)[1] + welch(second, 512)[1]) / 2)
    assert (found.pauses, found.used, found.rate, found.edge) == (1, 2048, 1, 0)


def test_a_few_lacking_readings_are_interpolated_and_counted():
    seconds = np.delete(np.arange(1024), [100, 400, 401, 402, 777])
    values = np.sin(seconds / 20)
    found = estimate(values, seconds)
    assert found.readings == pytest.approx(welch(np.interp(np.arange(1024), seconds, values), 256)[1], abs=1e-12)
    assert (found.interpolated, found.pauses, found.rate) == (5, 0, 1)


@pytest.mark.parametrize(
    "steps",
    [np.random.default_rng(0).integers(1, 5, 2000), np.arange(2000) % 10 == 0, np.repeat([1, 2], 1000)],
    ids=["breaths", "a coarse clock", "a change of rate"],
)
def test_uneven_steps_give_no_hertz_and_leave_noise_white(steps):
    found = estimate(noise(2000), np.cumsum(steps), 1000)
    assert (found.rate, found.edge, found.interpolated) == (None, 0, 0)
    assert found.readings[-60:].mean() == pytest.approx(2, rel=0.2)


def test_the_edge_is_at_guttkes_cut_off_on_his_signal():
    """He reads 0.01 Hz off the spectrum of the signal without its noise."""
    found = []
    for seconds, measured, _ in map(oxygen_uptake, range(5)):
        sound = ~offline.run({"x": measured}, seconds, {"defaults": {"filter": "none"}}).flagged("x", "spike")
        found.append(estimate(measured[sound], seconds[sound]))
    assert np.median([each.edge * each.rate for each in found]) == pytest.approx(0.01, rel=0.25)


def test_the_edge_takes_in_a_hum_and_is_not_made_up():
    assert estimate(noise(4000) + 0.5 * np.sin(2 * np.pi * 0.3 * np.arange(4000))).edge == pytest.approx(0.3, abs=0.005)
    assert {estimate(noise(2000, seed)).edge for seed in range(20)} == {0}
    assert {estimate(noise(2000, seed).cumsum()).edge for seed in range(20)} == {None}
    assert [estimate(values) for values in (noise(90), np.full(999, 0.1), 0.1 * np.arange(999))] == [None] * 3


def test_residuals_are_a_fair_sample_and_are_drawn_where_they_belong():
    expected = np.arange(9000.0)
    errors, found = noise(9000) * (1 + expected / 3000), Residuals()
    for part in np.split(np.arange(9000), 9):
        found.add(expected[part] + errors[part], np.where(part % 10, expected[part], np.nan))
    assert (found.count, found.sigma) == (8100, pytest.approx(np.sqrt(np.mean(errors[expected % 10 > 0] ** 2))))
    assert found.points[:, 1] == pytest.approx(errors[found.points[:, 0].astype(int)])
    assert all(100 < count < 170 for count in np.histogram(found.points[:, 0], 3)[0])
    dots = np.array(re.findall(r"M(\d+) (\d+)h", charts.residuals(found)), dtype=float)
    wanted = found.points[np.argsort(abs(found.points[:, 1]) > 4 * found.sigma, stable=True)]
    assert (500 - dots[:, 1]) / 125 == pytest.approx((wanted[:, 1] / found.sigma).clip(-4, 4), abs=0.01)
    assert np.corrcoef(dots[:, 0], wanted[:, 0])[0, 1] > 0.9999


def test_a_report_plots_each_sound_reading_once_and_says_what_it_leaves_out(tmp_path):
    report, name = Report("x", Period()), "<b>"
    for row, error in enumerate(noise(4500).tolist()):
        faulty = row >= 4400
        cells = [Cell(name, row + error + 50 * faulty, np.nan, row, 3, ("fault",) * faulty, not faulty)]
        cells += [Cell(other, value, np.nan, 0, 3, (), True) for other, value in (("wind", error), ("idle", 1.0))]
        report.add_row(row * SECOND, cells)
    coverage = {name: {"watched": True, "by": ["wind"], "bias": 1.0}, "wind": {"watched": True, "by": [], "bias": 1.0}}
    report.write(tmp_path / "r.html", {name: About("mm"), "wind": About("", 360)}, coverage, {})
    html = (tmp_path / "r.html").read_text()
    assert "<details><summary>Residuals against expected values (1)" in html and name not in html
    assert f"RMS {np.sqrt(np.mean(noise(4400) ** 2)):.3g} mm in 4400 readings" in html
    assert "Nothing stands out of the noise. From 3840 readings." in html
    assert "for a spectrum: idle." in html and "wraps round: wind." in html


def test_a_spike_in_an_input_stays_out_of_the_residuals(tmp_path):
    report = Report("x", Period())
    for row in range(500):
        spiked = row == 400
        x = Cell("x", 50.0 * spiked, np.nan, np.nan, 3, ("spike",) * spiked, not spiked)
        report.add_row(row * SECOND, [x, Cell("y", (-1) ** row, np.nan, x.value, 3, (), True)])
    report.write(tmp_path / "r.html", {}, {"y": {"watched": True, "by": ["x"], "bias": 1.0}}, {})
    assert "RMS 1 in 499 readings" in (tmp_path / "r.html").read_text()
