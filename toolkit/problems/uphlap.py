from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "decompose.uphlap.pipelines:auto",
        "search": "heuristics.uphlap.search:search",
        "mip": "decompose.exact:mip",
        "ga": "heuristics.uphlap.ga:ga",
        "matheuristic": "decompose.uphlap.pipelines:matheuristic",
    },
    starts={"greedy": "heuristics.uphlap.starts:greedy"},
)
