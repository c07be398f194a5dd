from hubroute.problems import Problem

PROBLEM = Problem(
    methods={
        "auto": "decompose.exact:mip",
        "mip": "decompose.exact:mip",
    },
    starts={},
)
