from hubroute.core import Problem
from hubroute.instances.hndp import Instance, Solution, bounds, checker, description, linerlib, real, sources

PROBLEM = Problem(
    name="hndp",
    title="hub network design with flexible routes",
    instance=Instance,
    solution=Solution,
    check=checker.check,
    describe=description.describe,
    decisions=checker.decisions,
    generate=sources.generate,
    example=sources.example,
    simple_bound=bounds.simple_bound,
    why_infeasible=bounds.why_infeasible,
    families=(real.FAMILY, *sources.FAMILIES, linerlib.FAMILY),
    formulations="hubroute.models.hndp:FORMULATIONS",
    methods={
        "auto": "hubroute.decompose.hndp.pipelines:auto",
        "search": "hubroute.heuristics.hndp.search:search",
        "mip": "hubroute.decompose.exact:mip",
        "matheuristic": "hubroute.decompose.hndp.pipelines:matheuristic",
        "tdalns": "hubroute.decompose.hndp.pipelines:tdalns",
        "bualns": "hubroute.decompose.hndp.pipelines:bualns",
    },
    master="hubroute.decompose.hndp.pipelines:master",
    starts={
        "greedy": "hubroute.heuristics.hndp.starts:greedy",
        "p-median": "hubroute.decompose.hndp.initial:p_median",
    },
)
