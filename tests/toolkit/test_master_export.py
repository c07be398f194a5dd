import highspy
import pytest

import hubroute
from hubroute.core.registry import find_problem

from support import case


@pytest.mark.parametrize("problem", [name for name in hubroute.PROBLEMS if find_problem(name).master])
def test_an_exported_master_is_the_lp_that_was_solved(problem, tmp_path):
    instance, known = case("hlp-3" if problem == "hlp" else f"{problem}-2")  # Multiple allocation has one.
    master = hubroute.root_master(instance, start=known)
    assert master.compiled.model.decisions.open.keys()
    master.solve()
    with pytest.warns(hubroute.InputNotice, match="only the columns and cuts found so far"):
        hubroute.export(instance, tmp_path / "master.lp", formulation="master", start=known)
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    reader.setOptionValue("solve_relaxation", True)
    reader.readModel(str(tmp_path / "master.lp"))
    reader.run()
    # HiGHS would keep this pool of workers, and refuse a later test's other count of threads.
    highspy.Highs.resetGlobalScheduler(True)
    assert reader.getObjectiveValue() == pytest.approx(master.objective, rel=1e-5, abs=1e-3)


def test_a_problem_without_a_master_says_so(tmp_path):
    with pytest.raises(hubroute.InputError, match="phc has no master"):
        hubroute.export(case("phc-1")[0], tmp_path / "master.lp", formulation="master")
