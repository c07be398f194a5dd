from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "decompose.phc.pipelines:auto",
        "search": "heuristics.phc.search:search",
        "mip": "decompose.exact:mip",
        "matheuristic": "decompose.phc.pipelines:matheuristic",
    },
    starts={"greedy": "heuristics.phc.starts:greedy"},
)
