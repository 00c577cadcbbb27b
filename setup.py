"""The C kernel. It is optional: without a compiler the install goes on, and the Python version is used."""

from glob import glob

from setuptools import Extension, setup

kernel = Extension(
    "gaugewatch.core.numeric.siegel_c",
    sources=sorted(glob("agent/kernel/*.c")),
    depends=sorted(glob("agent/kernel/*.h")),
    # A fused multiply-add would round differently from Python; Python's own -fwrapv slows the loops.
    extra_compile_args=["-std=c99", "-O3", "-fno-wrapv", "-ffp-contract=off", "-fvisibility=hidden"],
    libraries=["m"],
    optional=True,
)
setup(ext_modules=[kernel])
