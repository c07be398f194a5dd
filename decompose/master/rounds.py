"""Solve the LP of one node by rounds of column generation and cuts."""

import math
from collections.abc import Callable, Sequence

from hubroute.decompose.column_generation import DualBound, Pricing, Stabilisation, generate_columns
from hubroute.decompose.master.master import Master
from hubroute.decompose.master.rows import Row

#: ``separate(stalled)`` returns rows that the master's solution violates, or True if it has tightened the
#: master itself. Once the rounds have ``stalled``, it returns only what correctness needs: lazy rows.
Separation = Callable[[bool], Sequence[Row] | bool]


_DEFAULT = Stabilisation()


def cut_and_price(
    master: Master,
    price: Pricing | None = None,
    separate: Separation = lambda _: (),
    *,
    levels: int = 1,
    stabilisation: Stabilisation = _DEFAULT,
    on_bound: Callable[[float], object] = lambda _: None,
    enough: Callable[[float], bool] = lambda _: False,
    least_gain: float | Callable[[float], float] = 0.0,
    patience: int = 1,
    most_rounds: float = math.inf,
) -> DualBound:
    """Solve, price and separate until no row is violated or the bound is ``enough``.

    The rounds have stalled when the last ``patience`` of them together raised the LP by less than
    ``least_gain``, a number or a function of the bound, or after ``most_rounds``. The result has the best
    bound, which is ``inf`` for an infeasible LP, and the last duals. ``generate_columns`` explains the rest.
    """
    bound, objectives = -math.inf, list[float]()
    while True:
        if price is None:
            feasible = master.solve()
            found = DualBound(master.bound() if feasible else math.inf, master.duals, feasible)
            on_bound(found.bound)
        else:
            found = generate_columns(
                master, price, levels=levels, stabilisation=stabilisation, on_bound=on_bound, enough=enough
            )
        bound = max(bound, found.bound)
        if not found.converged or enough(bound):
            break
        objectives.append(master.objective)
        gain = objectives[-1] - objectives[-1 - patience] if len(objectives) > patience else math.inf
        wanted = least_gain(bound) if callable(least_gain) else least_gain
        if not (rows := separate(gain < wanted or len(objectives) >= most_rounds)):
            break
        if not isinstance(rows, bool):
            master.add_rows(rows)
    return found._replace(bound=bound)
