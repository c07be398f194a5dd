"""GLPK, as the program ``glpsol``. It takes no start, and writes nothing if it is interrupted."""

import math
import re
from collections.abc import Callable

import numpy as np

from hubroute.core import InputError
from hubroute.core.arrays import Floats
from hubroute.models.solvers.job import SOLVER_GAP, Job
from hubroute.models.solvers.programs import Program, solve_with
from hubroute.models.solvers.resolving import Answer, Ending

_ENDINGS: dict[str, Ending] = {
    "HAS NO (PRIMAL |INTEGER )?FEASIBLE": "infeasible",
    "HAS UNBOUNDED|HAS NO DUAL FEASIBLE": "unbounded",
}
# GLPK prunes within this share of the incumbent, and has no option against it.
_PRUNING = 1e-7


class _Glpk(Program):
    def _ends_by_itself(self) -> bool:
        return not self.job.budget.cancelled

    def _solve(self, integer: bool, *settings: str) -> tuple[Ending, Floats | None, str]:
        seconds = max(1, math.floor(self.write_model(integer)))
        command = ["glpsol", "--freemps", "model.mps", "--tmlim", str(seconds), "-w", "answer", *settings]
        for name, setting in self.job.options.items():
            if setting is not False and setting != "off":
                command += [
                    f"--{name}",
                    *([] if setting is True or setting in ("", "on") else [str(setting)]),
                ]
        log = self.run(command, seconds)
        # A run that has begun prints such lines too: "No 0-1 knapsack inequalities detected".
        complaint = "Reading problem data" not in log and re.search(r"^(Invalid|No|Only one) .*", log, re.M)
        if self.job.options and complaint:
            raise InputError(f"GLPK refuses the options {dict(self.job.options)}: {complaint[0]}.")
        for pattern, ending in _ENDINGS.items():
            if re.search(pattern, log):
                return ending, None, log
        answer = self.folder / "answer"
        records = [line.split() for line in answer.read_text().splitlines()] if answer.exists() else []
        status = next(("".join(words[4:-1]) for words in records if words[:1] == ["s"]), "")
        values = [float(words[2 if integer else -2]) for words in records if words[:1] == ["j"]]
        if status not in ("o", "f", "ff") or len(values) != len(self.job.matrix.cost):
            return "stopped", None, log
        return "stopped" if status == "f" else "optimal", np.array(values), log

    def solve_lp(self) -> Answer:
        ending, point, _ = self._solve(False)
        return Answer(ending, point)

    def solve_mip(self, on_incumbent: Callable[[Floats], object]) -> Answer:
        job, matrix = self.job, self.job.matrix
        if job.start is not None:
            job.start_refusal = "GLPK takes none"
        ending, point, log = self._solve(True, *(["--mipgap", repr(job.gap)] if job.gap > SOLVER_GAP else []))
        if point is not None and not matrix.roughly_admits(point):
            job.failure = "GLPK returned a point that breaks a row"
            return Answer("stopped")
        if ending == "optimal" and point is not None:
            bound = float(matrix.cost @ point)
        elif ending == "stopped" and (printed := re.findall(r"^\+ *\d+:.*>= +(-?\d\S*)", log, re.MULTILINE)):
            bound = float(printed[-1])
            ending = "optimal" if "GAP TOLERANCE REACHED" in log else ending
        else:
            return Answer(ending, point)
        return Answer(ending, point, bound - _PRUNING * abs(bound) + matrix.offset)


def solve(job: Job) -> None:
    solve_with(_Glpk, job)
