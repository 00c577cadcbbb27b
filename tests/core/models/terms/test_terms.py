import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.models.terms.term import quote
from gaugewatch.core.numeric.timestamps import DAY, SECOND, parse_time
from gaugewatch_hil.bench.dam import heat_error

VALUES = {"a": 3.0, "b": 2.0, "oil p": 4.0, "zero": 0.0}


def stream(text, days, values):
    term = parse(text)
    return np.array([term.value({"x": float(x)}, round(day * DAY)) for day, x in zip(days, values, strict=True)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a*b^2", 12),
        ("a**-1", 1 / 3),
        ("-a^2", -9),
        ("a - b - 1", 0),
        ("a/b/2", 0.75),
        ('log("oil p")', math.log(4)),
        ("exp(-1e-1*a)", math.exp(-0.3)),
        ("(a==3)*b + (a!=3) + (b<=2) + (b>2)", 3),
    ],
)
def test_arithmetic(text, expected):
    assert parse(text).value(VALUES, 0) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["log(zero)", "a/zero", "(-a)^0.5", "exp(1000*a)", "absent", "absent==1", "absent^0"])
def test_undefined_is_nan(text):
    assert math.isnan(parse(text).value(VALUES, 0))


@pytest.mark.parametrize(
    "text",
    ["", "a b", "a*", "(a", '"a', "2x", "7", "a=3", "tan(a)", "log(a, b)", "heat(a)", "heat(a, 0)", "mean(a, b)",
     "cheb(a, 1.5, 0, 1)", "cheb(a, 2, 1, 1)", 'decay(1, "soon")', "(" * 20 + "a" + ")" * 19, "a+" * 50 + "a"],
)  # fmt: skip
def test_a_bad_term_is_named(text):
    with pytest.raises(ValueError, match="term '") as error:
        parse(text)
    assert text in str(error.value)


@given(st.text(min_size=1))
def test_any_name_can_be_quoted(name):
    assert parse(quote(name)).channels == (name,)


@given(st.lists(st.sampled_from([*"ab()*^-,=<'.1 ", "log(", "mean(", "cheb(", "decay("]), max_size=12).map("".join))
def test_any_text_is_a_term_or_a_value_error(text):
    try:
        term = parse(text)
    except ValueError as error:
        assert text in str(error)
    else:
        assert isinstance(term.value(VALUES, 0), float)


@pytest.mark.parametrize("degree", range(1, 6))
def test_chebyshev_equals_numpy(degree):
    levels = np.linspace(1730, 1795, 9)
    expected = np.polynomial.Chebyshev.basis(degree, domain=(1740, 1785))(levels)
    assert stream(f"cheb(x, {degree}, 1740, 1785)", range(9), levels) == pytest.approx(expected)


def test_terms_of_time():
    time = parse_time("2021-03-04")
    assert parse("sin_year(2)").value({}, time) == pytest.approx(math.sin(4 * math.pi * time / DAY / 365.25))
    decay = parse('decay(2, "2019-03-04")')
    assert decay.channels == ()
    assert decay.value({}, time) == pytest.approx(math.exp(-731 / 730.5))


@pytest.mark.parametrize(
    ("metres", "damping", "delay"), [(2, 0.56, 34), (4, 0.31, 68), (6, 0.17, 102), (8, 0.10, 136), (10, 0.05, 170)]
)
def test_heat_gives_webers_table_5_1(metres, damping, delay):
    days = np.arange(0, 365.25 * 30, 3)
    angle = 2 * np.pi * days / 365.25
    inside = stream(f"heat(x, {metres})", days, np.sin(angle))
    basis = np.column_stack([np.sin(angle), np.cos(angle), days, days**0])
    a, b, *_ = np.linalg.lstsq(basis[-1000:], inside[-1000:], rcond=None)[0]
    assert math.hypot(a, b) == pytest.approx(damping, abs=0.005)
    assert math.atan2(-b, a) * 365.25 / (2 * np.pi) == pytest.approx(delay, abs=1)


@pytest.mark.parametrize("metres", [0.5, 2, 8])
def test_heat_is_within_one_percent_of_the_integral_on_uneven_steps(metres):
    rng = np.random.default_rng(0)
    days = np.r_[0, np.cumsum(rng.integers(1, 6, 500))]
    assert heat_error(metres, days, 5 - 9 * np.cos(days / 58.1) + rng.normal(0, 3, len(days))) < 0.01


def test_creep_and_mean_equal_their_integrals_on_uneven_steps():
    days = np.r_[0, np.cumsum(np.random.default_rng(1).uniform(0.1, 9, 80))]
    level = 1770 + 10 * np.sin(days / 20)
    fine = np.linspace(days[-1] - 3000, days[-1], 300_001)
    past, age = np.interp(fine, days, level), days[-1] - fine
    creep = integrate.trapezoid(past * np.exp(-age / 100) / 100, fine)
    assert stream("creep(x, 100)", days, level)[-1] == pytest.approx(creep, abs=1e-3)
    for span in (1, 7, 45.5):
        assert stream(f"mean(x, {span})", days, level)[-1] == pytest.approx(past[age <= span].mean(), abs=0.01)


def test_a_memory_rides_out_a_short_hole_and_a_clock_that_jumps_back():
    values = stream("creep(x, 30)", [0, 1, 2, 9, 10, -50, -49], [1, 2, math.nan, math.nan, 2, 2, 2])
    assert values[2] == values[1] and math.isnan(values[3])
    assert values[1] < values[4] == values[5] < values[6] < 2


def test_state_carries_on():
    text = "heat(x, 1)*mean(creep(x, 5), 10)"
    first, second = parse(text), parse(text)
    for step in range(100):
        first.value({"x": math.sin(step)}, step * DAY // 7)
    second.restore(json.loads(json.dumps(first.state())))
    assert second.value({"x": 1.0}, 15 * DAY) == pytest.approx(first.value({"x": 1.0}, 15 * DAY), abs=1e-6)
    with pytest.raises(ValueError, match="does not fit"):
        parse("x").restore(first.state())


def test_fast_readings_still_move_slow_terms_on_micropython(micropython):
    script = """
from gaugewatch.core.models.terms.parser import parse
terms = [parse(text) for text in DATA["terms"]]
for step in range(3000):
    values = [term.value({"x": 1780.0 + (step > 0), "é t": 2.0}, DATA["start"] + step * 60000000) for term in terms]
print(json.dumps(values))
"""
    terms, start = ["creep(x, 100)", "heat(x, 1)", "mean(x, 7)", 'sin_year(1)*"é t"^2'], parse_time("2026-01-01")
    found = micropython(script, {"terms": terms, "start": start})
    days = 49 / 24 + 59 / 1440
    exact = [1781 - math.exp(-days / 100), 1780 + math.erfc(1 / (2 * math.sqrt(0.1 * days))), 1780 + days / 7]
    exact.append(4 * math.sin(2 * math.pi * (start + 2999 * 60 * SECOND) / DAY / 365.25))
    assert found == pytest.approx(exact, abs=0.007)
