"""The machine that a run is made on, as a paper would name it."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path


def _model() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True)
        if found := re.search(r"^model name\s*:(.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return platform.processor() or platform.machine()


@cache
def processor() -> str:
    return f"{' '.join(_model().split())} ({os.cpu_count()} logical cores, {platform.system()})"
