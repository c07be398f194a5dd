from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "decompose.mmlrp.pipelines:auto",
        "search": "heuristics.mmlrp.search:search",
        "mip": "decompose.mmlrp.bounding:mip",
        "matheuristic": "decompose.mmlrp.pipelines:matheuristic",
        "abc-sa": "heuristics.mmlrp.abc_sa:abc_sa",
    },
    starts={"greedy": "heuristics.mmlrp.starts:greedy"},
)
