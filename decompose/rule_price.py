"""The price of the side rules: solve the instance without them too, and compare."""

import math
from typing import Any

from hubroute.core import InputError, Run, check
from hubroute.core.result import Price
from hubroute.decompose.beginning import presolve
from hubroute.decompose.chain import Method
from hubroute.instances.rules.subsets import with_only


def price_rules(run: Run, method: Method) -> Price | None:
    """Start from the run's solution. A bound without the rules holds with them, so the run gains it too."""
    free = Run(with_only(run.instance, ()), run.budget.part(), **run.settings)

    def share(event: str, value: Any) -> None:
        if event == "bound":
            run.raise_bound(value)
        elif event == "solution" and free.objective < run.objective and check(run.instance, value).feasible:
            run.offer(value)

    with run.stage("price of the rules") as stage:
        stage.warm_start = True
        free.findings.listeners.append(share)
        presolve(free, run.best)
        try:
            if not free.done:
                method(free.instance, free.part())
        except InputError as refusal:
            run.notice(f"The price of the rules is not known. {refusal}")
            return None
    # A proof leaves its bound a tolerance short, which is no doubt worth showing.
    ruled_bound, free_bound = (one.objective if one.proven else one.bound for one in (run, free))
    return Price(
        price=run.objective - free.objective,
        at_least=max(0.0, ruled_bound - free.objective),
        at_most=run.objective - free_bound if free_bound > -math.inf else None,
        objective_without=free.objective,
        bound_without=free.progress().bound,
    )
