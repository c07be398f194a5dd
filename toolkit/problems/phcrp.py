from hubroute.core import Problem
from hubroute.instances.phcrp import Instance, Solution, bounds, checker, description, sources

PROBLEM = Problem(
    name="phcrp",
    title="p-hub center and routing",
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
    formulations="hubroute.models.phcrp:FORMULATIONS",
    methods={
        "auto": "hubroute.decompose.phcrp.pipelines:auto",
        "search": "hubroute.heuristics.phcrp.search:search",
        "mip": "hubroute.decompose.exact:mip",
        "matheuristic": "hubroute.decompose.phcrp.matheuristic:matheuristic",
        "sa": "hubroute.heuristics.phcrp.paper.sa:sa",
    },
    master="hubroute.decompose.phcrp.budgets.tree:master",
    starts={
        "random": "hubroute.heuristics.phcrp.starts:random",
        "greedy": "hubroute.heuristics.phcrp.starts:greedy",
        "random-greedy": "hubroute.heuristics.phcrp.starts:random_greedy",
        "matheuristic": "hubroute.decompose.phcrp.matheuristic:matheuristic",
    },
)
