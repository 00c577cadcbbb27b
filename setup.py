"""The C modules and the compiled core. Without a compiler the install goes on, and their Python versions are used."""

import os
import runpy
from glob import glob
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

kernel = Extension(
    "gaugewatch.core.numeric.siegel_c",
    sources=sorted(glob("agent/kernel/*.c")),
    depends=sorted(glob("agent/kernel/*.h")),
    # A fused multiply-add would round differently from Python; Python's own -fwrapv slows the loops.
    extra_compile_args=["-std=c99", "-O3", "-fno-wrapv", "-ffp-contract=off", "-fvisibility=hidden"],
    libraries=["m"],
    optional=True,
)
digits = Extension("gaugewatch.output.digits_c", sources=["agent/digits/digits_c.c"], libraries=["m"], optional=True)


class WithTheCore(build_ext):
    def run(self) -> None:
        super().run()
        has_compiler = os.path.exists(self.get_ext_fullpath(kernel.name))
        if has_compiler and not os.environ.get("GAUGEWATCH_PLAIN"):
            try:
                runpy.run_path("agent/compiling.py")["compile_into"](Path("agent" if self.inplace else self.build_lib))
            except (Exception, SystemExit) as error:  # such as a board with too little memory for it
                self.warn(f"the core stays plain Python: {error!r}")


setup(ext_modules=[kernel, digits], cmdclass={"build_ext": WithTheCore})
