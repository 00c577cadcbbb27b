from collections import deque

from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core.numeric.ring import Ring


@given(st.integers(1, 6), st.lists(st.floats(allow_nan=False), max_size=20), st.booleans())
def test_behaves_as_a_bounded_deque(size, values, packed):
    ring, reference = Ring(size, packed), deque(maxlen=size)
    for value in values:
        assert ring.push(value) == (reference[0] if len(reference) == size else None)
        reference.append(value)
        assert list(ring) == list(reference)
        assert [ring[i] for i in range(-len(ring), len(ring))] == list(reference) * 2
