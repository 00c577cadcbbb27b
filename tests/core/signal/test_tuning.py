"""The finer conditions behind a verdict. Most tests have a case on either side of a threshold, well clear of it."""

import json

import numpy as np
import pytest

from gaugewatch.core import checkpoint
from gaugewatch_hil.bench.tools import offline

QUARTER_HOUR, HOUR = 900, 3600
ALARM, OFFSET, DRIFT = "range outlying", "suspect offset", "suspect drift"
STUCK, FLAT = "stuck constant", "suspect flat"
NO_DETECTOR = {"detector": {"type": "none"}, "gross": True}


def cases(no, yes):
    """With the size `no` the test's finding is absent, and with `yes` it is there."""
    return pytest.mark.parametrize(("size", "expected"), [(no, False), (yes, True)])


def white(rows, seed=0):
    return np.random.default_rng(seed).normal(0, 1, rows)


def wave(rows, period=192, noise=0.002):
    """Between -1 and 1. It is at the top after each whole period."""
    return np.cos(np.arange(rows) * 2 * np.pi / period) + noise * white(rows)


def zigzag(rows):
    """Every move is about 1."""
    return np.arange(rows) % 2 - 0.5 + 0.01 * white(rows)


def join(*parts):
    return np.concatenate([np.atleast_1d(part) for part in parts]).astype(float)


def plus(values, row, *shape):
    """Adds `shape` from `row` on. Its last value stays to the end."""
    added = join(np.zeros(row), *shape)
    return values + np.pad(added, (0, max(0, len(values) - len(added))), "edge")[: len(values)]


def still(value, rows):
    return np.full(rows, float(value))


def ramp(start, end, rows):
    return np.linspace(start, end, rows + 1)[1:]


def run(x, interval=1, others=(), rows=None, name="x", states=(), **options):
    """At the default interval a channel stays young; at a quarter of an hour it matures."""
    columns = {name: x} | {f"other{i}": other for i, other in enumerate(others)}
    tables = {"channel": {name: options}, "port": {"name": "file", "path": "none"}}
    return offline.run(columns, interval * (np.arange(len(x)) if rows is None else rows), tables, states)


def flags(result, first=-1, last=None):
    samples = next(iter(result.samples.values()))[first:last]
    return {f"{kind} {flag['detail']}" for sample in samples for kind, flag in (sample.flags or {}).items()}


def lasting(result, first=-1, last=None):
    return {flag for flag in flags(result, first, last) if flag.split()[0] not in ("spike", "shift", "gap")}


def has(result, kind, row):
    return result.samples["x"][row].has(kind)


# Lasting faults


@cases(1.1, 2.25)
def test_a_step_that_lands_more_than_the_range_away_is_an_alarm(size, expected):
    assert lasting(run(plus(wave(1355), 1344, size), QUARTER_HOUR)) == {ALARM if expected else OFFSET}


@cases(33, 68)
def test_a_young_steady_channel_must_step_far_beyond_its_noise_for_an_alarm(size, expected):
    assert lasting(run(plus(white(720), 700, size), QUARTER_HOUR), 700, 701) == {ALARM if expected else OFFSET}


@cases(14, 27)
def test_a_mature_steady_channel_needs_a_smaller_step_for_an_alarm(size, expected):
    assert lasting(run(plus(white(1420), 1400, size), QUARTER_HOUR)) == {ALARM if expected else OFFSET}


@cases(70, 140)
def test_a_state_may_set_a_record_but_not_an_absurd_one(size, expected):
    values = join(np.repeat(np.tile([10, 20, 14], 30), 12), still(20 + size, 12))
    assert (ALARM in lasting(run(values, signal="state"))) == expected


def test_a_sensor_that_drops_dead_in_its_first_minute_is_an_alarm_at_once():
    assert lasting(run(join(1000 + white(50), still(0, 12)))) == {ALARM}


@cases(0.27, 0.56)
def test_an_alarm_stands_until_the_channel_is_nearly_back_in_its_range(size, expected):
    values = join(wave(1344), 1 + join(still(3, 20), ramp(3, size, 40), still(size, 20)) + 0.002 * white(80))
    assert lasting(run(values, QUARTER_HOUR)) == ({ALARM} if expected else {OFFSET})


@cases(0.55, 1.4)
def test_a_lone_climb_is_an_alarm_if_fast_and_a_drift_if_slow(size, expected):
    values = plus(wave(1420), 1392, size * np.arange(1, 30))
    assert lasting(run(values, QUARTER_HOUR)) == {ALARM if expected else DRIFT}


@cases(0.35, 0.7)
def test_a_surge_that_came_and_went_gently_may_come_again(size, expected):
    surge = 20 * join(size, (1 + size) / 2, still(1, 30), (1 + size) / 2, size, still(0, 60))
    assert (ALARM in lasting(run(plus(wave(1510), 1400, surge, 20), QUARTER_HOUR))) == expected


@cases(0.55, 1.1)
def test_a_surge_that_zigzagged_is_doubted_when_it_comes_again(size, expected):
    surge = join(ramp(0, 10, 8), 10 + size * zigzag(60), ramp(10, 0, 4), still(0, 128))
    values = plus(wave(1560, noise=0.05), 1344, surge, 10)
    assert (ALARM in lasting(run(values, QUARTER_HOUR))) == expected


@cases(0.65, 1.3)
def test_a_step_like_a_recent_one_is_no_offset(size, expected):
    values = plus(plus(wave(1355), 1240, still(0.5, 20), 0), 1344, size)
    assert lasting(run(values)) == ({OFFSET} if expected else set())


@cases(0.45, 0.9)
def test_a_step_of_a_fast_signal_must_stand_out_from_its_moves(size, expected):
    values = plus(wave(482, 48), 480, np.nan, size)
    assert lasting(run(values, **NO_DETECTOR)) == ({OFFSET} if expected else set())


def test_a_step_across_one_missing_row_is_an_offset_without_a_detector():
    values = plus(wave(590), 576, np.nan, 1)
    assert lasting(run(values, **NO_DETECTOR)) == {OFFSET}


@cases(0.13, 0.28)
def test_a_step_must_leave_the_range_clearly_to_be_an_offset(size, expected):
    assert lasting(run(plus(wave(815, 400), 800, size))) == ({OFFSET} if expected else set())


@cases(0.09, 0.18)
def test_an_unheard_of_step_of_a_mature_channel_is_an_offset_even_within_its_range(size, expected):
    assert lasting(run(plus(wave(1515, 400), 1500, size), QUARTER_HOUR)) == ({OFFSET} if expected else set())


@cases(0.28, 0.56)
def test_an_offset_ends_with_a_step_most_of_the_way_back(size, expected):
    values = plus(white(660), 600, still(30, 40), 30 * size)
    assert lasting(run(values)) == ({OFFSET} if expected else set())


@cases(1, 8)
def test_an_offset_ends_when_a_reading_comes_near_the_far_edge_of_the_old_range(size, expected):
    result = run(plus(plus(white(700), 600, 30), 640, ramp(0, size - 30, 10), ramp(size - 30, 0, 10)))
    assert lasting(result, 600, 640) == {OFFSET}
    assert lasting(result) == ({OFFSET} if expected else set())


@cases(12, 24)
def test_noise_must_grow_manyfold_to_be_flagged(size, expected):
    values = join(zigzag(1500), size * zigzag(80))
    assert any("noisy" in flag for flag in lasting(run(values), 1500)) == expected


@cases(0.085, 0.17)
def test_a_clean_signal_may_start_to_flicker_a_little(size, expected):
    values = plus(wave(1300, noise=0), 1200, size * zigzag(100))
    assert any("noisy" in flag for flag in lasting(run(values), 1200)) == expected


@cases(4, 8)
def test_it_takes_several_wild_zigzags_to_be_noisy(size, expected):
    values = plus(wave(640), 600, 0.6 * (-1) ** np.arange(size - 1), 0)
    assert any("noisy" in flag for flag in lasting(run(values, **NO_DETECTOR), 600)) == expected


@cases(0.7, 1.4)
def test_zigzags_that_fill_the_range_are_an_alarm_at_once(size, expected):
    values = plus(wave(660), 600, size * zigzag(60))
    assert lasting(run(values)) == {"range noisy" if expected else "suspect noisy"}


@cases(150, 290)
def test_small_zigzags_are_an_alarm_once_they_outlast_a_manoeuvre(size, expected):
    values = plus(wave(600 + size), 600, 0.4 * zigzag(size))
    assert lasting(run(values)) == {"range noisy" if expected else "suspect noisy"}


@cases(210, 105)
def test_an_alarm_outlasts_a_short_history_but_not_for_ever(size, expected):
    assert lasting(run(plus(white(60 + size), 60, 1000))) == {ALARM if expected else OFFSET}


def test_a_flag_stands_though_the_fault_makes_the_channel_look_like_a_counter():
    result = run(join(50 + white(400), 5000 + 3 * np.arange(2000)))
    assert result.pipeline.signal_types() == {"x": "counter"}
    assert (result.flagged("x", "range") | result.flagged("x", "suspect"))[400:].all()


# What is usual


@cases(21, 42)
def test_a_step_among_the_first_readings_is_the_start_up(size, expected):
    assert lasting(run(plus(white(80), size, 1000))) == ({ALARM} if expected else set())


@cases(21, 42)
def test_a_state_that_has_seldom_changed_may_go_anywhere(size, expected):
    values = join(np.repeat(np.resize([10, 20, 14], size), 12), still(1000, 12))
    assert lasting(run(values, signal="state")) == ({ALARM} if expected else set())


@cases(70, 600)
def test_a_short_history_asks_more_of_an_offset(size, expected):
    assert lasting(run(plus(white(size + 100), size, 14))) == ({OFFSET} if expected else set())


@cases(105, 210)
def test_a_short_history_asks_more_of_an_alarm_but_not_without_bound(size, expected):
    assert lasting(run(plus(white(60), 40, size))) == ({ALARM} if expected else {OFFSET})


@cases(43, 86)
def test_a_step_with_other_channels_is_an_alarm_once_a_whole_day_is_known(size, expected):
    values = plus(white(1420), 1400, 100)
    assert lasting(run(values, size, [values])) == {ALARM if expected else OFFSET}


@cases(250, 500)
def test_a_channel_that_has_calmed_down_is_judged_by_its_calm_moves(size, expected):
    values = join(10 * white(600), white(size), 135 + white(20))
    assert (ALARM in lasting(run(values))) == expected


def test_frequent_steps_do_not_excuse_a_far_larger_one():
    values = plus(white(1220) + 22 * (np.minimum(np.arange(1220), 1199) // 12 % 2), 1200, 88)
    assert lasting(run(values)) == {ALARM}


@cases(800, 400)
def test_an_offset_that_has_crept_back_ends_after_a_while(size, expected):
    values = plus(white(600 + size), 600, still(40, 10), ramp(40, 14, 20))
    assert lasting(run(values)) == ({OFFSET} if expected else set())


@cases(750, 1500)
def test_a_probe_swap_long_ago_does_not_excuse_the_next(size, expected):
    values = plus(plus(wave(1935, 96), 1920 - size // 96 * 96 - 58, still(1.2, 20), 0), 1920, 0.8)
    assert lasting(run(values)) == ({OFFSET} if expected else set())


@cases(7, 14)
def test_the_range_of_a_young_channel_follows_a_warm_up(size, expected):
    assert bool(lasting(run(plus(white(760), 700, size * np.arange(60))), 700)) == expected


@cases(0.25, 0.5)
def test_the_range_of_a_mature_channel_follows_a_season_but_not_fouling(size, expected):
    values = plus(white(1900), 1400, size * np.arange(500))
    assert lasting(run(values, QUARTER_HOUR), 1400) == ({DRIFT} if expected else set())


@cases(75, 150)
def test_a_level_reached_with_other_channels_becomes_the_one_to_judge_by(size, expected):
    rise = plus(wave(1420 + size), 1400, ramp(0, 30, 30))
    result = run(plus(rise, 1400 + size, 8), QUARTER_HOUR, [rise])
    assert lasting(result, 1400) == ({OFFSET} if expected else set())


@pytest.mark.parametrize("interval", [QUARTER_HOUR, HOUR])
@cases(3800, 7500)
def test_last_summer_does_not_excuse_this_winter(size, expected, interval):
    values = join(50 * wave(336), white(size), 45 + white(20))
    assert (ALARM in lasting(run(values, interval))) == expected


def test_a_fast_channel_remembers_its_range_for_weeks():
    assert ALARM not in lasting(run(join(50 * wave(336), white(7500), 45 + white(20)), 60))


@cases(400, 200)
def test_noise_that_grows_very_slowly_is_learned(size, expected):
    values = zigzag(2000) * np.exp(np.maximum(np.arange(2000) - 1400, 0) / size * 8)
    assert any("noisy" in flag for flag in lasting(run(values), 1400)) == expected


# Runs of equal values


@cases(18, 35)
def test_a_lively_channel_that_repeats_itself_is_soon_stuck(size, expected):
    assert lasting(run(join(white(300), still(0.5, size)))) == ({STUCK} if expected else set())


@cases(56, 112)
def test_a_channel_that_has_dwelt_before_may_dwell_longer(size, expected):
    values = join(white(300), still(0.3, 20), white(100), still(0.5, size))
    assert lasting(run(values)) == ({STUCK} if expected else set())


@cases(14, 28)
def test_a_channel_that_has_hardly_moved_yet_is_not_called_stuck(size, expected):
    assert lasting(run(join(white(size), still(0.5, 60)))) == ({STUCK} if expected else set())


@cases(250, 500)
def test_a_channel_that_has_ceased_to_repeat_itself_is_stuck_sooner(size, expected):
    values = join(np.repeat(white(500), 3), white(size), still(0.5, 47))
    assert lasting(run(values, signal="measurement")) == ({STUCK} if expected else set())


def test_one_long_run_of_a_slow_channel_does_not_excuse_the_next():
    values = join(np.repeat(white(19), 5), still(0.3, 110), still(0.5, 1800))
    assert lasting(run(values, signal="measurement")) == {STUCK}


@cases(0.007, 0.014)
def test_a_signal_that_slows_to_a_halt_is_not_stuck(size, expected):
    values = join(5 + zigzag(300), 5.5 + size * np.arange(14), still(5.5 + size * 14, 50))
    assert (STUCK in lasting(run(values))) == expected


@cases(70, 140)
def test_a_channel_that_never_moves_is_doubted_after_a_while(size, expected):
    assert lasting(run(still(4, size))) == ({FLAT} if expected else set())


def breeze(rows):
    return np.abs(white(rows))


@cases(210, 420)
def test_a_calm_must_be_far_longer_than_earlier_ones_to_be_doubted(size, expected):
    values = join(breeze(300), still(0, 30), breeze(300), still(0, size))
    assert lasting(run(values, QUARTER_HOUR)) == ({FLAT} if expected else set())


@cases(17, 34)
def test_a_night_at_zero_is_not_doubted(size, expected):
    assert lasting(run(join(breeze(300), still(0, 12 * size)), 300)) == ({FLAT} if expected else set())


@cases(85, 168)
def test_a_long_weekend_s_standstill_is_no_alarm(size, expected):
    assert lasting(run(join(breeze(300), still(0, 4 * size)), QUARTER_HOUR)) == {STUCK if expected else FLAT}


@cases(2, 4)
def test_a_counter_may_read_zero_for_a_moment(size, expected):
    assert (FLAT in lasting(run(join(9000 + 7 * np.arange(300), still(0, size))))) == expected


# Moves, and what other channels say to them


def named_with_spikes(other):
    x = white(len(other), 1) + 30 * (np.arange(len(other)) % 20 == 19)
    spikes = [sample.flags["spike"] for sample in run(x, others=[other]).samples["x"][100:] if sample.has("spike")]
    return np.mean(["also_jumped" in spike for spike in spikes])


@cases(3.2, 6.3)
def test_a_spike_names_a_channel_that_jumped_with_it(size, expected):
    assert named_with_spikes(zigzag(310) + (size - 1) * (np.arange(310) % 20 == 19)) == expected


def test_a_spike_hardly_ever_names_a_channel_that_is_merely_noisy():
    assert named_with_spikes(white(4010)) < 0.02


def step_among(moves, lead=0):
    """Each other channel makes one of the `moves`, in its usual ones, `lead` rows before this one steps."""
    others = [plus(np.arange(320) + 0.5, 300 - lead, move - 1) for move in moves]
    return lasting(run(plus(white(320), 300, 200), others=others))


@cases(7, 14)
def test_another_channel_must_leap_to_excuse_a_step(size, expected):
    assert step_among([size]) == {OFFSET if expected else ALARM}


@cases(6, 3)
def test_another_channel_may_lead_a_step_by_a_few_rows(size, expected):
    assert step_among([50], size) == {OFFSET if expected else ALARM}


@pytest.mark.parametrize(("moves", "flag"), [([50, 1], OFFSET), ([50, 1, 1, 1, 1], ALARM), ([50, 50, 1, 1, 1], OFFSET)])
def test_among_many_channels_one_witness_may_be_chance(moves, flag):
    assert step_among(moves) == {flag}


@cases(28, 56)
def test_a_zero_reached_in_one_lone_leap_is_a_dead_sensor(size, expected):
    assert (STUCK in lasting(run(join(size + zigzag(300), still(0, 50))))) == expected


# The shape of an excursion


def excursion(*shape, rows=None, length=330, level=100, **options):
    """White noise with a sigma of 1, whose place `shape` takes from row 300 on."""
    added = join(*shape)
    values = white(length, 3)
    values[287 : 300 + len(added) + 8] *= 0.3
    return run(plus(level + values, 300, added), rows=rows, **options)


def after_a_pause(intervals):
    return plus(np.arange(330), 300, intervals - 1)


@cases(3, 6)
def test_a_spike_must_stand_clear_of_white_noise(size, expected):
    assert has(excursion(size, 0), "spike", 300) == expected


@cases(12, 24)
def test_the_very_last_reading_is_a_spike_only_if_gross(size, expected):
    assert has(excursion(size, length=301), "spike", 300) == expected


@cases(0.72, 0.43)
def test_a_spike_on_a_step_must_fall_back_by_a_jump(size, expected):
    assert has(excursion(11, 11 * size), "spike", 300) == expected


@cases(1.0, 0.5)
def test_a_twitch_before_as_large_a_move_the_other_way_is_no_spike(size, expected):
    assert has(excursion(4.5, -4.5 * size), "spike", 300) == expected


@cases(8.4, 4.2)
def test_a_small_stray_before_a_huge_spike_is_not_flagged_with_it(size, expected):
    assert has(excursion(7, 7 * size, 0), "spike", 300) == expected


@cases(17, 8)
def test_a_reading_may_stray_further_after_a_pause(size, expected):
    assert has(excursion(6.5, 0, rows=after_a_pause(size)), "spike", 300) == expected


@cases(42, 21)
def test_a_new_level_after_a_long_pause_is_no_shift(size, expected):
    assert has(excursion(40, rows=after_a_pause(size)), "shift", 300) == expected


@cases(3.7, 5.8)
def test_a_run_of_outliers_needs_little_more_than_one_in_white_noise(size, expected):
    assert has(excursion(still(size, 4), 0), "spike", 300) == expected


def smooth(*shape):
    """A signal that wanders smoothly, and happens to be level around row 400."""
    moves = np.convolve(white(430, 3), np.ones(6), "same") * (np.arange(430) < 385)
    return run(plus(1000 + np.cumsum(moves) + 0.01 * white(430), 400, *shape))


@cases(21, 42)
def test_a_spike_on_a_smooth_signal_must_be_more_than_a_sharp_turn(size, expected):
    assert has(smooth(size, 0), "spike", 400) == expected


@cases(48, 80)
def test_a_run_of_outliers_on_a_smooth_signal_needs_more_than_one(size, expected):
    assert has(smooth(still(size, 4), 0), "spike", 400) == expected


@cases(27, 54)
def test_a_step_of_a_smooth_signal_must_be_more_than_a_sharp_turn(size, expected):
    assert has(smooth(size), "shift", 400) == expected


@cases(6, 12)
def test_the_first_reading_of_louder_noise_is_no_spike(size, expected):
    assert has(excursion(size, 4 * zigzag(20)), "spike", 300) == expected


def is_dropout(level, low, later_moves=0.1):
    """The threshold is so high that the dip is no spike by its height alone."""
    values = join(level + white(299, 3), level, low, level + later_moves * zigzag(30))
    return has(run(values, detector={"type": "spike", "threshold": 8}), "spike", 300)


@cases(0.07, 0.035)
def test_a_shallow_dip_is_a_dropout_if_it_falls_to_next_to_nothing(size, expected):
    assert is_dropout(5, 5 * size) == expected


@cases(2, 4)
def test_a_fall_to_zero_is_a_dropout_sooner_than_a_spike(size, expected):
    assert is_dropout(size, 0) == expected


@cases(2.1, 1.05)
def test_a_fall_to_zero_among_large_moves_is_no_dropout(size, expected):
    assert is_dropout(6, 0, size) == expected


@cases(9, 4)
def test_a_step_may_take_a_few_readings(size, expected):
    assert has(excursion(ramp(0, 60, size)), "shift", 300) == expected


@cases(0.14, 0.28)
def test_a_signal_that_is_nearly_back_after_a_few_readings_has_not_shifted(size, expected):
    assert has(excursion(still(40, 8), 40 * size), "shift", 300) == expected


@cases(5.6, 2.8)
def test_a_bend_is_no_step(size, expected):
    assert has(excursion(10 + size / 2 * np.arange(30)), "shift", 300) == expected


@cases(2.6, 1.3)
def test_a_step_must_be_steeper_than_the_moves_after_it(size, expected):
    assert has(excursion(6 + size * zigzag(20)), "shift", 300) == expected


@cases(0.85, 0.45)
def test_a_slow_lag_is_real_movement(size, expected):
    assert bool(flags(excursion(12 * (1 - size ** np.arange(1, 30))), 300)) == expected


@cases(0.97, 0.85)
def test_a_jump_that_dies_away_very_slowly_is_no_spike(size, expected):
    assert has(excursion(40 * size ** np.arange(30)), "spike", 300) == expected


@cases(5.5, 11)
def test_the_very_first_reading_is_a_spike_only_if_absurd(size, expected):
    assert has(run(plus(100 + zigzag(30), 0, size, 0)), "spike", 0) == expected


# The predictor and its noise


@cases(8.5, 16)
def test_a_spike_among_the_first_readings_must_be_larger(size, expected):
    assert has(run(plus(100 + white(30, 2), 9, size, 0)), "spike", 9) == expected


@cases(16, 29)
def test_a_wild_start_does_not_hide_the_next_spike(size, expected):
    assert has(run(plus(plus(100 + 3 * np.arange(40) + white(40, 2), 7, 80, 0), 10, size, 0)), "spike", 10) == expected


@cases(15, 29)
def test_a_spike_shows_soon_after_the_noise_has_fallen(size, expected):
    values = 100 + join(white(30), 0.01 * white(200))
    assert has(run(plus(values, 30 + size, 1.5, 0)), "spike", 30 + size) == expected


@cases(0.4, 0.8)
def test_the_limit_soon_comes_down_to_noise_that_has_fallen(size, expected):
    values = 100 + join(white(30), 0.01 * zigzag(60))
    assert has(run(plus(values, 65, size, 0)), "spike", 65) == expected


@cases(12, 24)
def test_a_calm_spell_of_a_lively_channel_needs_a_larger_spike(size, expected):
    values = 1000 + join(20 * white(300), white(330))
    assert has(run(plus(values, 600, size, 0)), "spike", 600) == expected


@cases(53, 106)
def test_noise_that_was_a_fault_hides_no_later_spike(size, expected):
    values = 10000 + join(1.5 * size * white(300), white(330))
    assert has(run(plus(values, 600, 8, 0)), "spike", 600) == expected


@cases(9000, 17500)
def test_a_lively_spell_long_ago_hides_no_spike(size, expected):
    values = 1000 + join(8 * white(3000), zigzag(size + 30))
    assert has(run(plus(values, 3000 + size, 7, 0)), "spike", 3000 + size) == expected


def among_dropouts(level, height):
    values = plus(level + white(330, 3), 300, height, 0)
    values[[100, 150, 200]] = 0
    return has(run(values), "spike", 300)


@cases(10, 21)
def test_beside_recurring_dropouts_a_small_peak_belongs_to_the_signal(size, expected):
    assert among_dropouts(50, size) == expected


@cases(31, 62)
def test_deep_dropouts_do_not_hide_every_other_spike(size, expected):
    assert among_dropouts(5000, size) == expected


@cases(22, 10)
def test_the_limit_soon_follows_noise_that_grows(size, expected):
    values = 100 + join(zigzag(300), 2 * zigzag(size + 30))
    assert has(run(plus(values, 300 + size, -3.5, 0)), "spike", 300 + size) == expected


def test_a_spike_shows_soon_after_a_bend():
    values = 100 + white(380, 3) + 3 * np.maximum(np.arange(380) - 300, 0)
    assert has(run(plus(values, 320, 12, 0)), "spike", 320)


@cases(2.2, 4.5)
def test_a_signal_that_is_no_longer_smooth_soon_shows_smaller_steps(size, expected):
    values = 100 + join(8 * wave(400, 40), 8 + 0.3 * white(150, 3))
    assert has(run(plus(values, 480, size)), "shift", 480) == expected


# The resolution of a quantised channel


@cases(4, 8)
def test_a_coarse_channel_may_move_a_few_steps_at_once(size, expected):
    values = np.round(100 + 3 * wave(430, 100))
    assert has(run(plus(values, 400, size, 0)), "spike", 400) == expected


@cases(9, 18)
def test_the_first_move_of_a_constant_may_be_its_last_digit(size, expected):
    assert has(run(plus(still(100, 80), 60, size, 0)), "spike", 60) == expected


@cases(74, 125)
def test_a_constant_that_has_come_to_life_is_no_longer_taken_for_coarse(size, expected):
    values = 100 + join(still(0, 90), 0.01 * white(size + 20))
    assert has(run(plus(values, 90 + size, 5, 0)), "spike", 90 + size) == expected


@cases(4, 8)
def test_a_few_flickers_show_the_step_of_a_channel(size, expected):
    values = 100.0 + np.isin(np.arange(200), 20 + 15 * np.arange(size // 2))
    assert has(run(plus(values, 180, 9, 0)), "spike", 180) == expected


def flickers(height, count, spacing):
    """Whether the last of some equal spikes on a steady signal with extra decimals is flagged."""
    rows = 100 + spacing * np.arange(count)
    values = 1000 + 0.001 * (np.arange(rows[-1] + 20) // 3 % 2)
    values[rows] += height
    return has(run(values), "spike", rows[-1])


@cases(3.5, 7)
def test_only_tiny_spikes_of_one_height_are_soon_taken_for_the_converter_s_step(size, expected):
    assert flickers(size, 5, 60) == expected


@cases(700, 1400)
def test_tiny_spikes_that_are_rare_stay_spikes(size, expected):
    assert flickers(2, 5, size) == expected


@cases(29, 14)
def test_larger_spikes_of_one_height_must_come_often_to_be_the_converter_s_step(size, expected):
    assert flickers(30, size, 28) == expected


@cases(28, 56)
def test_larger_spikes_of_one_height_that_come_now_and_then_stay_spikes(size, expected):
    assert flickers(30, 29, size) == expected


# Types of signal


def kind_of(values, **options):
    return run(values, **options).pipeline.signal_types().get("x", "measurement")


@cases(140, 280)
def test_a_warm_up_is_no_counter(size, expected):
    assert (kind_of(20.01 + np.cumsum(0.1 + breeze(size))) == "counter") == expected


@cases(12, 24)
def test_a_few_whole_rises_are_no_counter(size, expected):
    assert (kind_of(20 + 3 * np.arange(size)) == "counter") == expected


@cases(6, 12)
def test_a_counter_may_be_corrected_now_and_then_but_not_often(size, expected):
    moves = join(still(3, 100), np.tile(join(-1, still(3, size)), 20))
    assert (kind_of(500 + np.cumsum(moves)) == "counter") == expected


@cases(70, 140)
def test_a_counter_that_leaps_has_not_counted(size, expected):
    assert has(run(plus(500.0 + 3 * np.arange(130), 100, 3 * size)), "shift", 100) == expected


@cases(8.4, 4.2)
def test_an_angle_crosses_north_by_an_ordinary_move(size, expected):
    values = join(359 - size / 2 + zigzag(100), size / 2 - 0.5 + zigzag(20))
    assert (kind_of(values) == "angle") == expected


@cases(29, 14)
def test_an_angle_that_leaves_the_circle_is_soon_none(size, expected):
    values = join(8 * white(500) % 360, 400 + white(size))
    assert (kind_of(values) == "angle") == expected


@cases(11, 23)
def test_values_that_are_held_for_long_are_a_state(size, expected):
    assert kind_of(np.repeat(50 + 10 * white(30), size)) == ("state" if expected else "held")


def test_a_set_point_is_known_after_a_few_steps():
    assert kind_of(np.repeat([800, 1250, 3000, 1500], 50)) == "state"


@cases(9, 4)
def test_a_state_that_starts_to_move_all_the_time_is_soon_a_measurement(size, expected):
    values = join(np.repeat(50 + 10 * white(40), 30), 50 + white(size))
    assert (kind_of(values) == "state") == expected


def bursts(rest, height, count=8, pause=40, below=0.0):
    shape = height * (1 + breeze(12))
    return rest + join(np.tile(join(still(0, pause), shape, -below * shape[: 12 * bool(below)]), count), still(0, 2))


@cases(0.12, 0.06)
def test_bursts_go_to_one_side(size, expected):
    assert (kind_of(bursts(14, 10, below=size)) == "bursts") == expected


@cases(2, 4)
def test_a_rest_at_another_value_than_zero_must_recur(size, expected):
    assert (kind_of(bursts(14, 10, size)) == "bursts") == expected


@cases(7, 14)
def test_a_short_dwell_is_no_rest(size, expected):
    assert (kind_of(bursts(14, 10, pause=size)) == "bursts") == expected


@cases(2, 4)
def test_a_few_zeros_in_a_row_are_a_rest(size, expected):
    assert (kind_of(bursts(0, 10, 20, size)) == "bursts") == expected


@cases(4, 9)
def test_a_few_short_departures_from_a_value_are_no_bursts_yet(size, expected):
    assert (kind_of(np.tile(join(still(14, 12), 30, 50), size + 1)[:-2]) == "bursts") == expected


@cases(0.75, 1.5)
def test_small_moves_from_a_calm_value_are_no_bursts(size, expected):
    assert (kind_of(bursts(100, size)) == "bursts") == expected


@cases(14, 28)
def test_a_channel_that_seldom_rests_has_no_bursts(size, expected):
    assert (kind_of(np.tile(join(still(0, size), 1 + breeze(200 - size)), 8)) == "bursts") == expected


@cases(34, 68)
def test_a_burst_that_goes_on_is_steady_operation_and_is_judged(size, expected):
    values = join(bursts(0, 10), still(0, 20), plus(15 + white(100), size, 300, 0))
    assert has(run(values), "spike", size - 100) == expected


def test_a_coarse_ph_with_a_calm_mode_that_leaps_far_up_is_an_alarm_and_no_burst():
    calm = np.tile(join(still(0, 30), 1, 2, 3, 2, 3, 2, 1), 40) / 100
    result = run(np.round(7 + join(calm, 5 + 0.02 * white(20)), 2), QUARTER_HOUR)
    assert result.pipeline.signal_types().get("x") != "bursts"
    assert result.flagged("x", "range")[len(calm) :].all()


def test_a_sensor_that_keeps_dropping_dead_alone_has_no_bursts():
    dead = (np.arange(1500) >= 400) & (np.arange(1500) // 100 % 2 == 0)
    result = run(np.where(dead, 0, 200 + white(1500)))
    assert result.pipeline.signal_types() == {}
    assert np.array_equal(result.flagged("x", "range"), dead)


def test_a_state_stays_one_when_it_steps_soon_after_a_restart():
    before = run(np.repeat(np.resize([800, 1250, 3000, 1500], 20), 50)).pipeline
    states = json.loads(json.dumps([checkpoint.episode_state(before), checkpoint.learned_state(before)]))
    result = run(join(still(1500, 5), still(2200, 30)), rows=1000 + np.arange(35), states=states)
    assert result.pipeline.signal_types() == before.signal_types() == {"x": "state"}
    assert flags(result, 0) == set()


@cases(28, 56)
def test_a_sparse_channel_is_missing_only_after_a_long_silence(size, expected):
    values = join(np.where(np.arange(301) % 11 == 3, 20 + white(301), np.nan), still(np.nan, size))
    events = run(values).events
    assert any(event["kind"] == "missing" and event["elapsed"] > 300 for event in events) == expected
