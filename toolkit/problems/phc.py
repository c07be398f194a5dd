from hubroute.core import Problem
from hubroute.instances.phc import Instance, Solution, bounds, checker, description, sources

PROBLEM = Problem(
    name="phc",
    title="p-hub center",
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
    objective="longest trip",
    formulations="hubroute.models.phc:FORMULATIONS",
    methods={
        "auto": "hubroute.decompose.phc.pipelines:auto",
        "search": "hubroute.heuristics.phc.search:search",
        "mip": "hubroute.decompose.exact:mip",
        "matheuristic": "hubroute.decompose.neighbourhoods.methods:matheuristic",
    },
    starts={"greedy": "hubroute.heuristics.phc.starts:greedy"},
)
