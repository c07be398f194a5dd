"""The methods of ``hndp`` that use both a heuristic and a model."""

from hubroute.heuristics.hndp.search import search
from hubroute.instances import Run
from hubroute.instances.hndp import Instance


def auto(instance: Instance, run: Run) -> None:
    search(instance, run.part(at_most=1))
