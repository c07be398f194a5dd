from hubroute.core import Problem
from hubroute.instances.uphlap import Instance, Solution, bounds, checker, description, sources

PROBLEM = Problem(
    name="uphlap",
    title="multi-product hub location with fixed arc costs",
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
    formulations="hubroute.models.uphlap:FORMULATIONS",
    methods={
        "auto": "hubroute.decompose.uphlap.pipelines:auto",
        "search": "hubroute.heuristics.uphlap.search:search",
        "mip": "hubroute.decompose.exact:mip",
        "ga": "hubroute.heuristics.uphlap.paper.ga:ga",
        "matheuristic": "hubroute.decompose.uphlap.pipelines:matheuristic",
    },
    master="hubroute.decompose.uphlap.pipelines:master",
    starts={"greedy": "hubroute.heuristics.uphlap.starts:greedy"},
)
