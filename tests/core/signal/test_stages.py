"""The contract of every registered detector and filter, on CPython and on MicroPython."""

import ast
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaugewatch import config
from gaugewatch._compiled import source_of
from gaugewatch.core import registry
from gaugewatch.core.records import Row
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.bench.tools.offline import lone_sample
from gaugewatch_hil.emulator import micropython as runtimes
from support import need

STAGES = [(family, name) for family in ("detectors", "filters") for name in registry.names(family)]
each_stage = pytest.mark.parametrize(("family", "name"), STAGES)


def alone(family, name):
    return {"defaults": {"detector": "none", "filter": "none"} | {family[:-1]: name}}


def eventful(count=400):
    x = 10 + np.arange(count) / 100 + np.random.default_rng(5).normal(0, 0.1, count)
    x[[120, 170, 171]] += 4
    x[250:] += 6
    return x


@each_stage
def test_documents_itself(family, name):
    method = registry.load(family, name)
    classes = ast.parse(Path(source_of(method.__module__)).read_text()).body  # a compiled one has lost its text
    text = next(ast.get_docstring(node) for node in classes if getattr(node, "name", "") == method.__name__)
    assert all(word in text for word in ("Cost", "Memory", "Literature"))


@each_stage
@settings(max_examples=15)
@given(st.lists(st.floats(-1e17, 1e17) | st.sampled_from([0.0, 1.0, None]), max_size=90))
def test_passes_each_sample_on_once_in_order_and_in_time(family, name, values):
    stage, pushed, emitted = registry.build(family, {"type": name}), [], []
    stage.emit = emitted.append
    for i, value in enumerate(values):
        if value is None:
            stage.flush()
            assert len(emitted) == len(pushed)
        else:
            pushed.append(lone_sample(i * 1000, value, Row("p", i * 1000, 0, None)))
            stage.push(pushed[-1])
            assert len(pushed) - len(emitted) <= stage.delay
    stage.flush()
    assert emitted == pushed
    assert [sample.value for sample in emitted] == [value for value in values if value is not None]
    assert family == "detectors" or all(np.isfinite(sample.filtered) for sample in emitted)


@each_stage
def test_follows_a_real_step(family, name):
    x = eventful()
    result = offline.run({"x": x}, tables=alone(family, name))
    if family == "filters":
        assert np.abs(result.column("x", "filtered") - x)[300:].max() < 1
    else:
        assert result.flagged("x", "spike")[255:].mean() < 0.05


EVERY_STAGE = """
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
results = []
for settings in DATA["settings"]:
    rows = []
    pipeline = Pipeline(settings, lambda event: None, lambda row: rows.append(row.samples[0]))
    for i, value in enumerate(DATA["x"]):
        pipeline.feed("p", Reading(("x",), [value], (1772360100 + i) * 1000000), 0)
    pipeline.flush()
    results.append([[s.filtered if s.filtered == s.filtered else 0, sorted(s.flags or ())] for s in rows])
print(json.dumps(results))
"""


def test_micropython_gives_what_cpython_gives(micropython):
    x = eventful()
    data = {"x": x.tolist(), "settings": [config.settings_from(alone(*stage)) for stage in STAGES]}
    for stage, rows in zip(STAGES, micropython(EVERY_STAGE, data), strict=True):
        samples = offline.run({"x": x}, 1772360100 + np.arange(len(x)), alone(*stage)).samples["x"]
        assert [row[1] for row in rows] == [sorted(sample.flags or ()) for sample in samples], stage
        expected = np.nan_to_num([sample.filtered for sample in samples])
        tolerance = 2e-3 if micropython.build == "float32" else 1e-6
        np.testing.assert_allclose([row[0] for row in rows], expected, rtol=0, atol=tolerance, err_msg=str(stage))


HEAP = """
import gc, math
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
growth = []
for settings in DATA:
    pipeline, used = Pipeline(settings, lambda event: None), [0, 0]
    for i in range(2400):
        pipeline.feed("p", Reading(("x",), [math.sin(i * i) + 30 * (i % 97 == 0) + 20 * (i // 250 % 2)]), i)
        if i % 1200 == 1199:
            gc.collect()
            used[i // 1200] = gc.mem_alloc()
    growth.append(used[1] - used[0])
print(json.dumps(growth))
"""


def test_the_heap_does_not_grow_with_the_stream():
    need(runtimes.command("unix"), "MicroPython")
    growth = runtimes.run("unix", HEAP, [config.settings_from(alone(*stage)) for stage in STAGES], heap="1M")
    assert {stage: size for stage, size in zip(STAGES, growth, strict=True) if size > 2000} == {}
