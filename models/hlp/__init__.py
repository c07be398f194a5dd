"""Formulations of ``hlp``."""

from functools import partial

from hubroute.models.formulation import Formulation
from hubroute.models.hlp.paper import paper_model, paper_nonzeros
from hubroute.models.hlp.tight import tight_model, tight_nonzeros

FORMULATIONS = {
    "paper": Formulation(
        paper_model,
        paper_nonzeros,
        presolved=Formulation(partial(paper_model, presolve=True), paper_nonzeros),
    ),
    "tight": Formulation(
        tight_model,
        tight_nonzeros,
        presolved=Formulation(partial(tight_model, presolve=True), partial(tight_nonzeros, presolve=True)),
    ),
}

__all__ = ["paper_model", "tight_model"]
