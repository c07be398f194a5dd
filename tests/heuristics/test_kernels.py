import subprocess
import sys

SCRIPT = """
import sys
import numpy as np
from hubroute.core.kernels import kernel
from hubroute.core import clock

@kernel
def total(values):
    result = 0.0
    for value in values:
        result += value
    return result

@kernel
def mean(values):
    return total(values) / len(values)

clock.watchers.append(lambda paused: paused and print("compiles"))
print(globals()[sys.argv[1]](np.arange(5.0)))
"""


def test_a_kernel_serves_python_and_other_kernels_fresh_and_from_the_cache(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    printed = [
        subprocess.check_output([sys.executable, "mine.py", name], cwd=tmp_path, text=True).split()
        for name in ("mean", "total", "mean", "total")
    ]
    assert printed == [["compiles", "2.0"], ["compiles", "10.0"], ["2.0"], ["10.0"]]


CALLER = """
from hubroute.core.kernels import kernel
from {module} import Pair, factor

@kernel
def scaled(pair):
    return factor() * pair.first

print(scaled(Pair(1.0, 2.0)))
"""
CALLEE = """
from typing import NamedTuple
from hubroute.core.kernels import kernel

class Pair(NamedTuple):
    first: float
    second: float

@kernel
def factor():
    return {factor}
"""


def test_an_upgrade_that_changes_or_moves_a_callee_compiles_the_caller_again(tmp_path):
    printed = []
    for module, factor in (("old", 2), ("old", 30), ("new", 400)):
        (tmp_path / "old.py").unlink(missing_ok=True)
        (tmp_path / f"{module}.py").write_text(CALLEE.format(factor=factor))
        (tmp_path / "mine.py").write_text(CALLER.format(module=module))
        printed += subprocess.check_output([sys.executable, "mine.py"], cwd=tmp_path, text=True).split()
    assert printed == ["2.0", "30.0", "400.0"]
