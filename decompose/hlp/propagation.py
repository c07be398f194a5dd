"""What follows from barring allocations: for hubs, their number, their capacities and the side rules."""

import numpy as np

from hubroute.core.arrays import Bools, Floats, Ints
from hubroute.core.kernels import kernel
from hubroute.models.hlp.masters import Relaxation, Rules


@kernel
def _only_hub(allowed: Bools, node: int) -> int:
    """Return the one hub that a node may have, −1 if it has a choice, or −2 if it has none."""
    found = -2
    for hub in range(allowed.shape[1]):
        if allowed[node, hub]:
            if found >= 0:
                return -1
            found = hub
    return found


@kernel
def _settle(allowed: Bools, node: int, hub: int) -> None:
    was_allowed = allowed[node, hub]
    allowed[node, :] = False
    allowed[node, hub] = was_allowed


@kernel
def _follow_hubs(relaxation: Relaxation, allowed: Bools, choice: Ints) -> bool:
    """Close hubs and open them, as their own nodes and the limits on their number demand."""
    opened = possible = 0
    for hub, own in enumerate(relaxation.own):
        if own >= 0:
            opened, possible = opened + (choice[own] == hub), possible + allowed[own, hub]
    for hub, own in enumerate(relaxation.own):
        if own < 0 or choice[own] == hub:
            continue
        if opened == relaxation.most or not allowed[own, hub]:
            allowed[:, hub] = False
        elif possible == relaxation.least:
            _settle(allowed, own, hub)
    return opened <= relaxation.most and possible >= relaxation.least


@kernel
def _follow_rules(rules: Rules, allowed: Bools, choice: Ints, spare: Floats) -> bool:
    """Bar or settle the allocations that a rule has no room to go against."""
    for row in range(len(spare)):
        spare[row] = rules.upper[row] if rules.penalty[row] == np.inf else np.inf
    for term in range(len(rules.row)):
        node, hub, value = rules.node[term], rules.hub[term], rules.coefficient[term]
        if allowed[node, hub] and (value < 0 or choice[node] == hub):
            spare[rules.row[term]] -= value
    for term in range(len(rules.row)):
        node, hub, value = rules.node[term], rules.hub[term], rules.coefficient[term]
        if allowed[node, hub] and choice[node] != hub and abs(value) > spare[rules.row[term]]:
            if value > 0:
                allowed[node, hub] = False
            else:
                _settle(allowed, node, hub)
    broken = False
    for row in range(len(spare)):
        broken |= spare[row] < 0
    return not broken


@kernel
def propagate(relaxation: Relaxation, allowed: Bools, choice: Ints, room: Floats, spare: Floats) -> bool:
    """Bar what follows at once from ``allowed``, and note settled nodes' hubs. False is a contradiction."""
    for hub in range(len(room)):
        room[hub] = relaxation.room[hub]
    for node in range(len(choice)):
        hub = choice[node] = _only_hub(allowed, node)
        if hub == -2:
            return False
        if hub >= 0 and relaxation.own[hub] != node:
            room[hub] -= relaxation.sent[node]
            if room[hub] < 0:
                return False
            if relaxation.own[hub] >= 0:
                _settle(allowed, relaxation.own[hub], hub)
    for node in range(len(choice)):
        for hub in range(len(room) if choice[node] < 0 else 0):
            allowed[node, hub] &= relaxation.sent[node] <= room[hub] or relaxation.own[hub] == node
    return _follow_hubs(relaxation, allowed, choice) and _follow_rules(
        relaxation.rules, allowed, choice, spare
    )
