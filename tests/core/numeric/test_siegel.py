"""What every kernel must do, and the Python API."""

import copy
import doctest
import inspect
import pickle
import subprocess
import sys
import threading
from decimal import Decimal
from math import inf, isnan, nan

import numpy as np
import pytest
from scipy.stats import siegelslopes

import gaugewatch
from gaugewatch import repeated_median
from gaugewatch.core.numeric import siegel, siegel_plain
from gaugewatch_hil.rig import wait_for
from support import need

NANOSECONDS = 1_790_000_000_123_456_789
GUTTKE_TIMES = [4, 6, 8, 10, 14, 17, 20, 24, 27, 31]


@pytest.fixture(params=["C", "Python"])
def kind(request, monkeypatch):
    """Each class in turn, with `repeated_median` on the same kernel."""
    if request.param == "C":
        need(siegel.KERNEL.startswith("C"), "the C kernel")
        return gaugewatch.RepeatedMedian
    monkeypatch.setattr(siegel, "KERNEL", "Python")
    return siegel_plain.RepeatedMedian


def fed(line, times, values):
    for t, y in zip(times, values, strict=True):
        line.update(t, y)
    return line


@pytest.mark.parametrize("width", [2, 3, 10, 31, 50])
@pytest.mark.parametrize("ties", [False, True])
def test_equals_scipy_on_every_window(kind, width, ties):
    random = np.random.default_rng(width)
    y = random.integers(0, 4, 120).astype(float) if ties else random.standard_cauchy(120)
    t = random.integers(0, 3, 120).cumsum() if ties else random.exponential(size=120).cumsum()
    level, slope = repeated_median(y, width, t)
    assert (level[0], slope[0]) == (y[0], 0)
    for end in range(1, len(y)):
        window = slice(max(0, end + 1 - width), end + 1)
        if np.ptp(t[window]):
            expected = siegelslopes(y[window], t[window] - t[end])
            assert (slope[end], level[end]) == pytest.approx(tuple(expected), rel=1e-13, abs=1e-13)
        else:
            assert (slope[end], level[end]) == (0, np.median(y[window]))


def test_guttke_2_2(kind):
    """The paper prints -0.0284, but its own row medians and its intercept belong to this slope."""
    line = fed(kind(10), GUTTKE_TIMES, [0.968, 1.202, 0.805, 0.743, 0.387, 0.475, 0.421, 0.463, 0.52, 0.109])
    assert round(line.slope, 6) == -0.029312
    assert round(line.level - 31 * line.slope, 4) == 1.0378


def test_guttke_2_3(kind):
    line = fed(kind(10), GUTTKE_TIMES, [0.968, 0.84, 0.805, 0.743, 0.46, 0.475, 0.421, 0.463, 11.35, 0.109])
    printed = [0.9067, 0.8491, 0.7915, 0.7339, 0.6187, 0.5323, 0.4459, 0.3307, 0.2443, 0.1291]
    assert [round(line.level + line.slope * (t - 31), 4) for t in GUTTKE_TIMES] == printed


@pytest.mark.parametrize("missing", [None, nan, inf, -inf, np.float32("nan")])
def test_a_missing_value_extends_the_line_and_takes_no_slot(kind, missing):
    line = kind(3)
    assert isnan(line.level) and isnan(line.slope) and isnan(line.update(-1, missing))
    fed(line, [0, 1, 2], [0, 2, 4])
    assert [line.update(t, missing) for t in (3, 10, 4)] == [6, 20, 8]
    assert line.update(5, 13) == fed(kind(3), [1, 2, 5], [2, 4, 13]).level


def test_a_clock_that_jumps_back_starts_afresh(kind):
    line = fed(kind(40), range(100, 160), range(60))
    assert (line.update(7, 50), line.slope) == (50, 0)
    assert (line.update(8, 47), line.slope) == (47, -3)
    assert isnan(line.update(2, None)) and isnan(line.slope)


def test_width_one_follows_the_values(kind):
    assert [a.tolist() for a in repeated_median([3, 9, None, 4], 1)] == [[3, 9, 9, 4], [0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("start", "dtype"),
    [
        (NANOSECONDS, "int64"),
        (NANOSECONDS, "uint64"),
        (NANOSECONDS, "object"),
        (NANOSECONDS, "datetime64[ns]"),
        (NANOSECONDS, "timedelta64[ns]"),
        (2**63 - 18, "int64"),
        (-(2**63), "int64"),
        (2**53 - 5, ">i8"),
        (-5, "int8"),
        (0, "float32"),
    ],
)
def test_times_lose_no_digit(kind, start, dtype):
    steps, y = [0, 1, 3, 4, 9, 11, 17], [0.3, 1.1, 0.2, 5.0, 2.2, 2.9, 3.1]
    t, expected = np.array([start + step for step in steps], dtype=dtype), repeated_median(y, 5, steps)
    np.testing.assert_array_equal(repeated_median(y, 5, t), expected)
    line = copy.deepcopy(fed(kind(5), t[:5], y[:5]))
    assert (fed(line, t[5:], y[5:]).level, line.slope) == (expected[0][-1], expected[1][-1])


def test_dates_count_nanoseconds_whatever_their_unit(kind):
    dates = [np.datetime64("2026-03-01"), np.datetime64("2026-03-01T00:00:02"), np.datetime64("2026-03-01T00:00:02.5")]
    assert fed(kind(3), dates, [0, 2e9, 2.5e9]).slope == 1
    assert repeated_median([0, 2e9, 2.5e9], 3, dates)[1][-1] == 1


def test_other_numbers_are_taken_as_floats(kind):
    assert fed(kind(np.int8(3)), [Decimal("0.5"), np.float32(1), 2], [np.int8(1), Decimal(2), np.float32(4)]).slope == 2


def test_huge_values(kind):
    assert repeated_median([1, 2, 1.7e308, 4, -1.7e308, 6, 7, 8, 9], 9)[0][-1] == 9
    assert (repeated_median([1.7e308] * 9, 4)[0] == 1.7e308).all()
    line = fed(kind(2), [0, 1], [-1.7e308, 1.7e308])
    assert (line.level, line.slope) == (0, 0)
    assert (fed(line, [2, 3], [5, 6]).level, line.slope) == (6, 1)


@pytest.mark.parametrize("width", [0, -3, 2002, 10**30, 2.5, nan, inf, "5", None, True, [3], np.array([3, 4])])
def test_bad_widths(kind, width):
    for attempt in (lambda: kind(width), lambda: repeated_median([], width)):
        with pytest.raises(ValueError, match="width must be a whole number from 1 to 2001"):
            attempt()


@pytest.mark.parametrize(
    "t", [nan, inf, np.float32("inf"), 2**63, 10**400, 1e19, None, "3", 1j, np.datetime64("NaT", "s"), np.arange(2)]
)
def test_a_bad_time_is_refused_and_changes_nothing(kind, t):
    line = fed(kind(3), [0, 1], [0, 1])
    with pytest.raises(ValueError, match=r"^t "):
        line.update(t, 9)
    with pytest.raises(TypeError):
        line.update(-1, "9")
    assert (line.update(2, 2), line.slope) == (2, 1)


@pytest.mark.parametrize(
    ("y", "t", "message"),
    [
        (5, None, "one dimension"),
        ([[1, 2], [3, 4]], None, r"one dimension, not the shape \(2, 2\)"),
        ([[1, 2], [3]], None, "y must hold real numbers"),
        (["1", "2"], None, "y must hold real numbers"),
        ([1j, 2], None, "y must hold real numbers"),
        ([1, 2], [0], r"shape of y, \(2,\), not \(1,\)"),
        ([1, 2], [[0, 1]], "shape of y"),
        ([1, 2], [0, nan], r"t\[1\] = nan"),
        ([1, 2], [0, None], "t must be a finite number"),
        ([1, 2], ["0", "1"], "t must hold numbers"),
        ([1, 2], np.array([0, 2**63], "uint64"), r"t\[1\]"),
        ([1, 2], np.array(["2026", "NaT"], "M8[s]"), r"t\[1\] = NaT"),
        ([1, 2], np.array(["2026", "2300"], "M8[s]"), r"t\[1\] = 2300"),
    ],
)
def test_bad_arrays(y, t, message):
    with pytest.raises(ValueError, match=message):
        repeated_median(y, 3, t)


def test_empty_strided_and_masked_arrays(kind):
    for t in (None, []):
        assert [(a.shape, a.dtype) for a in repeated_median([], 5, t)] == [((0,), float)] * 2
    assert repeated_median(np.arange(8.0)[::-2], 3, np.arange(8)[::2])[1].tolist() == [0, -1, -1, -1]
    assert repeated_median(np.ma.masked_equal([1, 2, -9999, 4], -9999), 2)[0].tolist() == [1, 2, 3, 4]


def test_keywords_and_documentation(kind):
    line = kind(width=4)
    assert (line.update(y=1, t=0), line.update(1, y=3), line.slope, line.width) == (1, 3, 2, 4)
    for bad in (lambda: line.update(2), lambda: line.update(2, t=3), lambda: line.update(2, z=3), lambda: kind()):
        with pytest.raises(TypeError):
            bad()
    assert list(inspect.signature(kind).parameters) == ["width"]
    assert list(inspect.signature(line.update).parameters) == ["t", "y"]
    example = doctest.DocTestParser().get_doctest(kind.__doc__, {"RepeatedMedian": kind}, "", "", 0)
    assert doctest.DocTestRunner().run(example) == (0, 2)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, *(lambda line, p=p: pickle.loads(pickle.dumps(line, p)) for p in (0, 5))]
)
@pytest.mark.parametrize("count", [0, 3, 100])
def test_a_copy_goes_on_by_itself(kind, clone, count):
    y = np.random.default_rng(0).normal(size=count + 60).tolist()
    line = fed(kind(41), range(count), y[:count])
    line.update(count, None)
    twin = clone(line)
    np.testing.assert_equal((twin.level, twin.slope), (line.level, line.slope))
    first, second = ([one.update(t, y[t]) for t in range(count, len(y))] for one in (line, twin))
    assert first == second


def test_a_subclass_is_copied_with_its_attributes(kind):
    class Named(kind):
        def __init__(self, name):
            super().__init__(3)
            self.name = name

    twin = copy.deepcopy(fed(Named("air"), [0, 1], [0, 2]))
    assert (type(twin), twin.name, twin.update(2, None)) == (Named, "air", 4)


def test_the_batch_releases_the_gil():
    """With forced switches ruled out, this thread can see a half-filled result only if the call lets go."""
    need(siegel.KERNEL.startswith("C"), "the C kernel")
    from gaugewatch.core.numeric.siegel_c import batch

    def is_seen_unfinished():
        """The worker may also have finished before this thread gets a core."""
        t, y, level = np.arange(50_000), np.random.default_rng(0).random(50_000) + 9, np.zeros(50_000)
        worker = threading.Thread(target=batch, args=(301, t, True, y, level, np.empty_like(y)))
        worker.start()
        unfinished = level[-1] == 0
        worker.join()
        assert level.all()
        return unfinished

    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        wait_for(is_seen_unfinished, "a half-filled result")
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize("compiled", [True, False])
def test_streaming_needs_no_numpy_and_no_c(compiled):
    script = f"""
import sys
if not {compiled}:
    sys.modules["gaugewatch.core.numeric.siegel_c"] = None
import gaugewatch
print(gaugewatch.RepeatedMedian(3).update(0, 2), "numpy" in sys.modules, gaugewatch.core.numeric.siegel.KERNEL)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == f"2.0 False {siegel.KERNEL if compiled else 'Python'}\n"
