from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "heuristics.mmlrp.search:search",
        "search": "heuristics.mmlrp.search:search",
    },
    starts={"greedy": "heuristics.mmlrp.starts:greedy"},
)
