from hubroute.core import Problem
from hubroute.instances.hlp import (
    Instance,
    Solution,
    benchmarks,
    bounds,
    checker,
    description,
    layouts,
    sources,
)

PROBLEM = Problem(
    name="hlp",
    title="hub location",
    instance=Instance,
    solution=Solution,
    check=checker.check,
    describe=description.describe,
    decisions=checker.decisions,
    generate=sources.generate,
    example=sources.example,
    simple_bound=bounds.simple_bound,
    why_infeasible=bounds.why_infeasible,
    families=benchmarks.FAMILIES,
    read_layout=layouts.read_layout,
    formulations="hubroute.models.hlp:FORMULATIONS",
    methods={
        "auto": "hubroute.decompose.hlp.pipelines:auto",
        "search": "hubroute.heuristics.hlp.search:search",
        "mip": "hubroute.decompose.exact:mip",
        "matheuristic": "hubroute.decompose.neighbourhoods.methods:matheuristic",
    },
    master="hubroute.decompose.hlp.pipelines:master",
    starts={"greedy": "hubroute.heuristics.hlp.search:greedy"},
)
