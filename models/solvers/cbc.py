"""CBC, as the program ``cbc``."""

import math
import re
from collections.abc import Callable

import numpy as np

from hubroute.core.arrays import Floats
from hubroute.models.solvers.job import SOLVER_GAP, Job, unknown_option
from hubroute.models.solvers.programs import Program, solve_with
from hubroute.models.solvers.resolving import Answer, Ending

# CBC says so and goes on.
_COMPLAINT = re.compile(
    r"No match for|Short match for|Multiple matches for|was provided for|Possible options|illegal"
)


class _Cbc(Program):
    def _solve(self, seconds: float, *commands: str) -> tuple[Ending, Floats | None, str]:
        job = self.job
        usual = ["-timeMode", "elapsed", "-seconds", f"{seconds:.3f}"]
        if job.seed:
            usual += ["-randomCbcSeed", str(job.seed % 2**30 + 1)]
        own = [word for name, setting in job.options.items() for word in (f"-{name}", _word(setting))]
        saving = ["-solution", "answer", "-saveSolution", "values"]
        log = self.run(["cbc", "model.mps", *usual, *own, *commands, *saving], seconds)
        if job.options and _COMPLAINT.search(log):
            self._refuse_options()
        answer = self.folder / "answer"
        verdict = answer.read_text().partition("\n")[0].lower() if answer.exists() else ""
        if "infeasible" in verdict:
            # Preprocessing also says so when its time runs out.
            doubtful = not job.matrix.limited and job.matrix.cost.any()
            return "stopped" if self.stopped else "unbounded" if doubtful else "infeasible", None, log
        if "unbounded" in verdict:
            return "unbounded", None, log
        point = self._values() if verdict and "no integer solution" not in verdict else None
        return "optimal" if verdict.startswith("optimal") and point is not None else "stopped", point, log

    def _refuse_options(self) -> None:
        for name, setting in self.job.options.items():
            if _COMPLAINT.search(self.run(["cbc", f"-{name}", _word(setting), "-quit"], 10)):
                raise unknown_option("CBC", name, setting, ())

    def _values(self) -> Floats | None:
        """Read the binary file, since the text has only eight digits. The columns' duals come last."""
        path, count = self.folder / "values", len(self.job.matrix.cost)
        numbers = np.fromfile(path) if path.exists() else np.zeros(0)
        return numbers[-2 * count : -count] if len(numbers) > 2 * count else None

    def solve_lp(self) -> Answer:
        ending, point, _ = self._solve(self.write_model(False), "-initialSolve")
        return Answer(ending, point)

    def _open_gap(self, value: float, gap: float) -> float:
        """What CBC may have left unsearched when it says optimal. It takes any unique start of a name."""
        settings = {name.lower(): setting for name, setting in self.job.options.items()}
        relative = [float(setting) for name, setting in settings.items() if name.startswith("ratio")]
        absolute = [float(setting) for name, setting in settings.items() if name.startswith(("allow", "inc"))]
        return max([0.0, *absolute, *(share * abs(value) for share in (gap, *relative))])

    def solve_mip(self, on_incumbent: Callable[[Floats], object]) -> Answer:
        job, matrix, seconds = self.job, self.job.matrix, self.write_model(True)
        gap = job.gap if job.gap > SOLVER_GAP else 0.0
        commands = ["-ratioGap", repr(gap)] if gap else []
        if job.best is not None:
            lines = (f"{j} x{j} {value!r}\n" for j, value in enumerate(job.best.tolist()))
            (self.folder / "start").write_text("".join(lines))
            commands += ["-mipStart", "start"]
        ending, point, log = self._solve(seconds, *commands, "-solve")
        if point is not None and not matrix.roughly_admits(point):
            return Answer("stopped")
        if ending == "optimal" and point is not None:
            value = float(matrix.cost @ point)
            return Answer(ending, point, value - self._open_gap(value, gap) + matrix.offset)
        printed = re.search(r"^Lower bound: +(-?\d+\.\d{3})$", log, re.MULTILINE)
        bound = float(printed[1]) - 5e-4 + matrix.offset if printed and ending == "stopped" else -math.inf
        # Stopped before its first LP was solved, CBC prints its incumbent or infinity as the bound.
        held = min(job.objective, math.inf if point is None else matrix.objective(point), 1e20)
        return Answer(ending, point, bound if bound < held - 2e-3 else -math.inf)


def _word(setting: object) -> str:
    return {True: "on", False: "off"}[setting] if isinstance(setting, bool) else str(setting)


def solve(job: Job) -> None:
    solve_with(_Cbc, job)
