from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "decompose.hndp.pipelines:auto",
        "search": "heuristics.hndp.search:search",
        "mip": "decompose.exact:mip",
        "matheuristic": "decompose.hndp.pipelines:matheuristic",
        "tdalns": "decompose.hndp.pipelines:tdalns",
        "bualns": "decompose.hndp.pipelines:bualns",
    },
    starts={"greedy": "heuristics.hndp.starts:greedy", "p-median": "decompose.hndp.initial:p_median"},
)
