from hubroute.core import Problem
from hubroute.instances.mmlrp import Instance, Solution, bounds, checker, description, sources

PROBLEM = Problem(
    name="mmlrp",
    title="many-to-many location-routing",
    instance=Instance,
    solution=Solution,
    check=checker.check,
    describe=description.describe,
    decisions=checker.decisions,
    generate=sources.generate,
    example=sources.example,
    simple_bound=bounds.simple_bound,
    why_infeasible=bounds.why_infeasible,
    families=sources.FAMILIES,
    formulations="hubroute.models.mmlrp:FORMULATIONS",
    methods={
        "auto": "hubroute.decompose.mmlrp.pipelines:auto",
        "search": "hubroute.heuristics.mmlrp.search:search",
        "mip": "hubroute.decompose.mmlrp.bounding:mip",
        "matheuristic": "hubroute.decompose.mmlrp.pipelines:matheuristic",
        "abc-sa": "hubroute.heuristics.mmlrp.paper.abc_sa:abc_sa",
    },
    master="hubroute.decompose.mmlrp.branch_and_price:master",
    starts={"greedy": "hubroute.heuristics.mmlrp.starts:greedy"},
)
