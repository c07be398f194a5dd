"""The best network on the sites that another one already has."""

from typing import Any

import numpy as np

from hubroute.core import InputError, Result
from hubroute.report.subject import Subject
from hubroute.solving import solve


def best_on_its_sites(subject: Subject, time_limit: float) -> Result | None:
    """Solve with all other sites closed. Its own may close too, unless their number is fixed."""
    instance, solution = subject.instance, subject.result.solution
    own = set(subject.rules.decisions(instance, solution).open)
    others = [instance.ids[i] for i in np.flatnonzero(instance.rule_sites)]
    changes: dict[str, Any] = {
        "open": [site for site in instance.open if site in own],
        "closed": [site for site in dict.fromkeys((*instance.closed, *others)) if site not in own],
    }
    changes |= {
        count: len(own) for count in ("hubs", "new_hubs") if getattr(instance, count, None) is not None
    }
    start = None if subject.breaches else solution
    try:
        found = solve(instance.replace(**changes), start=start, time_limit=time_limit, price=False)
    except InputError:  # The network breaks a rule on sites, or a plug-in has no method for this.
        return None
    return found if found.solution is not None else None
