"""Formulations of ``hndp``."""

from functools import partial

from hubroute.models.formulation import Formulation
from hubroute.models.hndp import paper, tight
from hubroute.models.hndp.paper import paper_model
from hubroute.models.hndp.relaxation import relaxed_model
from hubroute.models.hndp.tight import tight_model

FORMULATIONS = {
    name: Formulation(build, nonzeros, presolved=Formulation(partial(build, ordered=True), nonzeros))
    for name, build, nonzeros in (
        ("paper", paper_model, paper.nonzeros),
        ("tight", tight_model, tight.nonzeros),
    )
}

__all__ = ["paper_model", "relaxed_model", "tight_model"]
