import numpy as np
import pytest

from gaugewatch.core import registry
from gaugewatch.core.records import Row
from gaugewatch_hil.bench.tools.offline import lone_sample


@pytest.fixture
def smooth():
    """`smooth(name, values, seconds, **options)`: the estimates of one filter, flushed after the rows in `flushes`."""

    def run(name, values, seconds=None, flushes=(), **options):
        stage, done = registry.build("filters", {"type": name, **options}), []
        stage.emit = done.append
        for i, value in enumerate(values):
            t = round(1e6 * float(i if seconds is None else seconds[i]))
            stage.push(lone_sample(t, float(value), Row("p", t, 0, None)))
            if i in flushes:
                stage.flush()
        stage.flush()
        return np.array([sample.filtered for sample in done])

    return run


@pytest.fixture
def random():
    return np.random.default_rng(7)
