from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "decompose.phcrp.pipelines:auto",
        "search": "heuristics.phcrp.search:search",
        "mip": "decompose.exact:mip",
        "matheuristic": "decompose.phcrp.matheuristic:matheuristic",
        "sa": "heuristics.phcrp.sa:sa",
    },
    starts={
        "random": "heuristics.phcrp.starts:random",
        "greedy": "heuristics.phcrp.starts:greedy",
        "random-greedy": "heuristics.phcrp.starts:random_greedy",
        "matheuristic": "decompose.phcrp.matheuristic:matheuristic",
    },
)
