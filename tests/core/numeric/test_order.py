import statistics
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core.numeric.order import median, middle


@given(st.lists(st.integers(-(10**6), 10**6).map(lambda n: n / 7), min_size=1))
def test_median_equals_the_standard_library(values):
    assert median(values) == statistics.median(values)


@pytest.mark.parametrize(
    ("items", "count", "expected"),
    [([1, 2, 9], 2, 1.5), ([2.0**1023, 1.5 * 2.0**1023], 0, 1.25 * 2.0**1023), ([-inf, inf], 0, 0), ([1, inf], 0, inf)],
)
def test_middle(items, count, expected):
    assert middle(items, count) == expected


def test_micropython_orders_short_and_long_lists(micropython):
    lists = [[i * step % 101 for i in range(size)] for size in (1, 2, 48, 49, 150) for step in (0, 1, 37, 100)]
    script = """
from gaugewatch.core.numeric.order import bisect_left, median, ordered
print(json.dumps([[ordered(iter(x)), median(x), bisect_left(ordered(x), 37)] for x in DATA]))
"""
    assert micropython(script, lists) == [[sorted(x), statistics.median(x), sum(v < 37 for v in x)] for x in lists]
