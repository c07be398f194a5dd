"""Formulations of ``uphlap``."""

from functools import partial

from hubroute.models.formulation import Formulation
from hubroute.models.uphlap.path_model import nonzeros, paper_model, tight_model

FORMULATIONS = {
    name: Formulation(build, nonzeros, presolved=Formulation(partial(build, presolve=True), nonzeros))
    for name, build in (("paper", paper_model), ("tight", tight_model))
}

__all__ = ["paper_model", "tight_model"]
