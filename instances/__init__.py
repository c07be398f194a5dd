"""What instances and solutions are made of.

Each problem has a package here, such as ``hubroute.instances.phcrp``.
"""

from hubroute.core.network import Line, Network
from hubroute.core.records import BaseSolution
from hubroute.instances.catalogue.data import fetch
from hubroute.instances.fields.rows import Flow, Node
from hubroute.instances.reading.loading import load
from hubroute.instances.rules.costs import Cost
from hubroute.instances.rules.fields import Rule, Term
from hubroute.instances.schema.base import BaseInstance

__all__ = [
    "BaseInstance",
    "BaseSolution",
    "Cost",
    "Flow",
    "Line",
    "Network",
    "Node",
    "Rule",
    "Term",
    "fetch",
    "load",
]
