"""Choose the multipliers of dual decomposition by the boxstep method (Marsten, Hogan and Blankenship, 1975).

The solutions seen so far give a model that overestimates the Lagrangian. It is maximised in a box around
the last multipliers, and each change costs a little, so that most scenarios need not be solved again.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, eye_array, kron

from hubroute.core.arrays import Bools, Floats
from hubroute.decompose.scenarios.master import SiteMaster

# What moving a multiplier by 1 must gain, as a share of its scenario's probability.
_RELUCTANCE = 0.01


class Seen(NamedTuple):
    """A scenario's solution: the sites that it opens, and its cost without multipliers."""

    scenario: int
    sites: Bools
    cost: float


def next_multipliers(
    master: SiteMaster,
    seen: list[Seen],
    centre: Floats,
    floor: Floats,
    width: float,
    lower: Bools,
    free: Bools,
) -> tuple[Floats, float] | None:
    """Return multipliers of at least ``floor`` on the ``free`` sites, and the bound that they may reach."""
    shares = master.probabilities
    assert shares is not None
    owner, opened = np.array([one.scenario for one in seen]), np.array([one.sites for one in seen])[:, free]
    count, sites = len(shares), int(free.sum())
    if len(set(owner.tolist())) < count or not sites:
        return None
    # In units of the width, and from each scenario's least value at the centre.
    values = np.array([one.cost for one in seen]) + (opened * centre[np.ix_(owner, free)]).sum(axis=1)
    least = np.full(count, np.inf)
    np.minimum.at(least, owner, values)
    line, site = np.nonzero(opened)
    paid = csr_array((np.ones(len(line)), (line, owner[line] * sites + site)), (len(seen), count * sites))
    whose = csr_array((np.ones(len(seen)), (np.arange(len(seen)), owner)), (len(seen), count))
    mean, rows = kron(shares[None, :], eye_array(sites)), csr_array(master.rows[:, free].T)
    # The columns: rises and falls of the multipliers, each scenario's value, the duals of the first stage's
    # rows, and what the first stage gains at each site from multipliers that do not cancel.
    matrix = block_array([[-paid, paid, whose, None, None], [mean, -mean, None, -rows, -eye_array(sites)]])
    sides = np.r_[values - least[owner], -shares @ centre[:, free]] / width
    moving, room = _RELUCTANCE * np.repeat(shares, sites), master.sides - master.rows @ lower
    costs = np.r_[moving, moving, -shares, room, np.ones(sites)]
    limits = np.c_[np.zeros(len(costs)), np.full(len(costs), np.inf)]
    limits[: count * sites, 1] = 1.0
    limits[count * sites : 2 * count * sites, 1] = np.clip((centre - floor)[:, free] / width, 0, 1).ravel()
    limits[2 * count * sites : 2 * count * sites + count, 0] = -np.inf
    if not (solved := linprog(costs, matrix, sides, bounds=limits)).success:
        return None
    rises, falls = solved.x[: 2 * count * sites].reshape(2, count, sites)
    chosen = centre.copy()
    chosen[:, free] += width * (rises - falls)
    gain = moving @ (rises + falls).ravel() - solved.fun
    return np.maximum(chosen, floor), float(shares @ least + width * gain)
