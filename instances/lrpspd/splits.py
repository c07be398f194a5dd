"""The four ways in which Yu and Lin (2016) turn a demand into a delivery and a pickup.

Each takes an instance whose deliveries are the demands. Arithmetic is exact, because a float such as
0.2 × 15 may land just above a whole number and be rounded up.
"""

from collections.abc import Callable
from fractions import Fraction
from math import ceil

from hubroute.core.errors import InputError
from hubroute.instances.lrpspd.instance import Instance, Node

#: ``rule(position among the customers, customer)`` returns the delivery and the pickup.
_Rule = Callable[[int, Node], tuple[Fraction, Fraction]]


def _exact(value: float | dict[str, float]) -> Fraction:
    if isinstance(value, dict):
        raise InputError("The splits take one load without a name; give each amount as a number.")
    return Fraction(repr(value))


def _split(instance: Instance, suffix: str, rule: _Rule) -> Instance:
    nodes = list(instance.nodes)
    for position, i in enumerate(instance.customers):
        delivery, pickup = rule(position, nodes[i])
        nodes[i] = nodes[i].model_copy(update={"delivery": float(delivery), "pickup": float(pickup)})
    return instance.replace(name=f"{instance.name}-{suffix}", nodes=nodes)


def _alternating(instance: Instance, swing: Fraction) -> _Rule:
    def rule(position: int, customer: Node) -> tuple[Fraction, Fraction]:
        demand = _exact(customer.delivery)
        pickup = ceil(demand * (1 + swing if position % 2 else 1 - swing))
        return demand, min(Fraction(pickup), _exact(instance.fleet[0].capacity))

    return rule


def _by_coordinates(position: int, customer: Node) -> tuple[Fraction, Fraction]:
    if customer.x is None or customer.y is None:
        raise InputError(f"Customer {customer.id!r} needs x and y for the X and Y splits; add them.")
    demand = _exact(customer.delivery)
    smaller, larger = sorted((abs(_exact(customer.x)), abs(_exact(customer.y))))
    # Rounding up could pass a fractional demand.
    delivery = min(Fraction(ceil(demand * smaller / larger)), demand) if smaller else Fraction(0)
    return delivery, demand - delivery


def split_w(instance: Instance) -> Instance:
    """Deliver the demand q, and pick up ⌈0.2 q⌉ and ⌈1.8 q⌉ by turns, but at most a vehicle's load."""
    return _split(instance, "W", _alternating(instance, Fraction(4, 5)))


def split_z(instance: Instance) -> Instance:
    """Deliver the demand q, and pick up ⌈0.8 q⌉ and ⌈1.2 q⌉ by turns, but at most a vehicle's load."""
    return _split(instance, "Z", _alternating(instance, Fraction(1, 5)))


def split_x(instance: Instance) -> Instance:
    """Deliver ⌈q · min(x/y, y/x)⌉ of the demand q, and pick up the rest."""
    return _split(instance, "X", _by_coordinates)


def split_y(instance: Instance) -> Instance:
    """Pick up ⌈q · min(x/y, y/x)⌉ of the demand q, and deliver the rest."""
    return _split(instance, "Y", lambda position, customer: _by_coordinates(position, customer)[::-1])


SPLITS = {"W": split_w, "X": split_x, "Y": split_y, "Z": split_z}
