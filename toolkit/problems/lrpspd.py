from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "decompose.lrpspd.pipelines:auto",
        "search": "decompose.lrpspd.recombination:search",
        "mip": "decompose.exact:mip",
        "bcp": "decompose.lrpspd.pipelines:bcp",
        "matheuristic": "decompose.lrpspd.matheuristic:matheuristic",
        "sa": "heuristics.lrpspd.annealing:sa",
    },
    starts={"greedy": "heuristics.lrpspd.starts:greedy"},
)
