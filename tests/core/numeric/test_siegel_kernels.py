"""Every kernel equals the plain one exactly: C on each instruction set, and MicroPython with and without ulab."""

import functools
import itertools
import os
import shutil
import struct
import subprocess
import sys
import sysconfig
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaugewatch import RepeatedMedian, repeated_median
from gaugewatch.core.numeric import siegel, siegel_plain
from support import ROOT, need

SOURCES = ROOT / "agent/kernel"
FLAGS = ["-std=c99", "-O3", "-g", "-ffp-contract=off", "-Wall", "-Wextra", "-Werror", f"-I{SOURCES}"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
VALUES = {
    "noise": lambda random, i: random.normal(size=len(i)),
    "walk": lambda random, i: random.normal(size=len(i)).cumsum(),
    "ramp": lambda random, i: i * 0.1,
    "constant": lambda random, i: i * 0.0 + 3,
    "ties": lambda random, i: random.integers(0, 3, len(i)) * 1.0,
    "curve": lambda random, i: np.sin(i / 20),
    "stairs": lambda random, i: i // 17 * 1.0,
    "holes": lambda random, i: np.where(random.random(len(i)) < 0.2, np.nan, random.standard_cauchy(len(i)) ** 5),
    "extremes": lambda random, i: random.choice([1.7e308, -1.7e308, 0, 1, 5e-324], len(i)),
}
TIMES = {
    "even": lambda random, i: i,
    "uneven": lambda random, i: random.random(len(i)).cumsum(),
    "some equal": lambda random, i: random.integers(0, 3, len(i)).cumsum(),
    "mostly equal": lambda random, i: i // 50,
    "nanoseconds": lambda random, i: 1_790_000_000 * 10**9 + random.integers(0, 1000, len(i)).cumsum(),
    "hours apart": lambda random, i: 1_790_000_000 * 10**6 + random.integers(0, 4, len(i)).cumsum() * 3600 * 10**6,
    "jumps back": lambda random, i: i % (len(i) * 2 // 3),
    "tiny steps": lambda random, i: i * 1e-310,
}


def stream(width, values, times, seed=0):
    random, i = np.random.default_rng(seed), np.arange(2 * width + 30)
    return TIMES[times](random, i).tolist(), VALUES[values](random, i).tolist()


def results(kind, width, times, values):
    line = kind(width)
    return [(line.update(t, y), line.slope) for t, y in zip(times, values, strict=True)]


def assert_c_equals_plain(width, times, values):
    need(siegel.KERNEL.startswith("C"), "the C kernel")
    expected = results(siegel_plain.RepeatedMedian, width, times, values)
    np.testing.assert_array_equal(results(RepeatedMedian, width, times, values), expected)
    np.testing.assert_array_equal(np.transpose(repeated_median(values, width, times)), expected)


@settings(max_examples=150)
@given(
    st.integers(1, 40),
    st.sampled_from([0, 0.1, 2**53 - 9, -(2**62), 2**63 - 10**12]),
    st.lists(st.tuples(st.integers(-1, 9) | st.integers(0, 10**9), st.floats() | st.integers(0, 2)), min_size=1),
)
def test_c_equals_plain_on_any_numbers(width, start, points):
    steps, values = zip(*points, strict=True)
    assert_c_equals_plain(width, [start + t for t in itertools.accumulate(steps)], [float(y) for y in values])


@settings(max_examples=150)
@given(st.integers(20, 120), st.sampled_from(list(VALUES)), st.sampled_from(list(TIMES)), st.integers(0, 999))
def test_c_equals_plain_where_rows_outgrow_their_bands(width, values, times, seed):
    assert_c_equals_plain(width, *stream(width, values, times, seed))


def test_micropython_equals_cpython(micropython):
    """With whichever kernel the build picks. In float32 the extremes are out of range, and the rest is close."""
    single = micropython.build == "float32"
    kinds = [kind for kind in itertools.product(VALUES, TIMES) if kind[1] != "tiny steps"]
    kinds = [kind for kind in kinds if not single or (kind[0] not in ("extremes", "holes") and kind[1] != "uneven")]
    cases = [(width, *stream(width, *kind)) for width, kind in zip(itertools.cycle([1, 2, 4, 5, 11, 16, 21, 3]), kinds)]
    cases.append((47, *stream(47, "noise", "even")))
    # Floats travel as bytes, because MicroPython neither reads nor prints all their digits.
    script = """
import struct
from gaugewatch import repeated_median
from gaugewatch.core.numeric.siegel import KERNEL
def floats(text):
    return struct.unpack("<%dd" % (len(text) // 16), bytes.fromhex(text))
found = []
for width, t, y in DATA:
    pair = repeated_median(floats(y), width, floats(t) if isinstance(t, str) else t)
    found.append([struct.pack("<%dd" % len(column), *column).hex() for column in pair])
print(json.dumps([KERNEL, sorted(name for name in sys.modules if "siegel_" in name), found]))
"""
    data = [
        (w, t if type(t[0]) is int else np.array(t).tobytes().hex(), np.array(y).tobytes().hex()) for w, t, y in cases
    ]
    kernel, modules, found = micropython(script, data)
    assert kernel == "ulab" or micropython.build != "ulab"
    assert [name.split("_")[1] for name in modules] == {"ulab": ["plain", "ulab"], "Python": ["plain"]}[kernel]
    for case, columns in zip(cases, found, strict=True):
        pairs = np.transpose([np.frombuffer(bytes.fromhex(column)) for column in columns])
        np.testing.assert_allclose(pairs, results(siegel_plain.RepeatedMedian, *case), rtol=0, atol=2e-5 * single)


def test_heap_is_small_and_flat(micropython):
    if micropython.build == "ulab":
        pytest.skip("the WebAssembly build does not collect garbage while a script runs")
    script = """
import gc
from gaugewatch import RepeatedMedian
def used():
    gc.collect()
    return gc.mem_alloc()
def feed(start):
    for i in range(start, start + 300):
        for line in lines:
            line.update(1790000000000000 + 1000 * i, i * i % 17 / 3)
    return used() - before
before = used()
lines = [RepeatedMedian(width) for width in (5, 11, 21, 21) * 2]
print(json.dumps([feed(0), feed(300)]))
"""
    first, second = micropython(script, heap="192K")
    assert first < 32_000 and second < first + 500


@functools.cache
def records_and_results():
    kinds = list(itertools.product(VALUES, TIMES))
    cases = [(width, *stream(width, *kind)) for width in (1, 2, 3, 5, 12, 31, 33, 34, 64, 101) for kind in kinds]
    cases += [(301, *stream(301, *kind)) for kind in kinds[::3]] + [(2001, *stream(2001, "walk", "some equal"))]
    records = b"".join(
        struct.pack("<qqqd" if type(t) is int else "<qqdd", 0 if i else width, type(t) is int, t, y)
        for width, times, values in cases
        for i, (t, y) in enumerate(zip(times, values, strict=True))
    )
    return records, np.concatenate([results(siegel_plain.RepeatedMedian, *case) for case in cases])


@pytest.mark.soak
@pytest.mark.parametrize(
    ("compiler", "flags", "command", "kernel"),
    [
        pytest.param("aarch64-linux-gnu-gcc", ["-static"], "qemu-aarch64 ./driver", "C (NEON)", id="NEON"),
        pytest.param("x86_64-linux-gnu-gcc", ["-static"], "qemu-x86_64 -cpu Nehalem ./driver", "C", id="without AVX2"),
        pytest.param("gcc", ["-U__SSE2__"], "./driver portable", None, id="no intrinsics"),
        pytest.param("gcc", SANITIZERS, "./driver", None, id="sanitizers"),
        pytest.param("gcc", SANITIZERS, "./driver portable", None, id="sanitizers, portable"),
    ],
)
def test_other_builds_equal_plain(tmp_path, compiler, flags, command, kernel):
    for program in {compiler, command.split()[0]} - {"./driver"}:
        need(shutil.which(program), program)
    sources = [ROOT / "tests/core/numeric/siegel_driver.c", SOURCES / "siegel_line.c", SOURCES / "siegel_avx2.c"]
    subprocess.run([compiler, *FLAGS, *flags, *sources, "-lm", "-o", tmp_path / "driver"], check=True)
    records, expected = records_and_results()
    done = subprocess.run(command.split(), cwd=tmp_path, input=records, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert kernel in (None, done.stderr.decode())
    np.testing.assert_array_equal(np.frombuffer(done.stdout).reshape(-1, 2), expected)


@pytest.mark.soak
def test_the_extension_passes_its_tests_under_sanitizers(tmp_path):
    gcc, package = need(shutil.which("gcc"), "gcc"), tmp_path / "gaugewatch"
    shutil.copytree(ROOT / "agent/gaugewatch", package, ignore=shutil.ignore_patterns("*.so"))
    build = [gcc, *FLAGS, *SANITIZERS, "-shared", "-fPIC", f"-I{sysconfig.get_path('include')}", *SOURCES.glob("*.c")]
    subprocess.run([*build, "-o", package / "core/numeric/siegel_c.so"], check=True)
    runtime = subprocess.check_output([gcc, "-print-file-name=libasan.so"], text=True).strip()
    env = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc", "PYTHONPATH": tmp_path}
    script = f"""
import pytest, gaugewatch.core.numeric.siegel_c as kernel
assert kernel.__file__.startswith({str(tmp_path)!r})
raise SystemExit(pytest.main(["-q", "tests/core/numeric/test_siegel.py"]))
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=os.environ | env, check=True)


@pytest.mark.soak
@pytest.mark.parametrize("compiler", ["cc", "false"])
def test_a_wheel_builds_from_the_sdist_with_or_without_a_compiler(tmp_path, compiler):
    for folder in ("agent", "firmware_shim", "hil"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.so", "*.egg-info"))
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    env = os.environ | {"CC": need(shutil.which(compiler), compiler)}
    subprocess.run([sys.executable, "-m", "build", "--quiet"], cwd=tmp_path, env=env, check=True)
    zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).extractall(tmp_path / "site")
    script = "from gaugewatch.core.numeric.siegel import *; print(KERNEL[0], RepeatedMedian(3).update(0, 2))"
    printed = subprocess.check_output([sys.executable, "-S", "-c", script], cwd=tmp_path / "site", text=True)
    assert printed == ("C 2.0\n" if compiler == "cc" else "P 2.0\n")
