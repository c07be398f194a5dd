"""Formulations of ``hndp``."""

from hubroute.models.formulation import Formulation
from hubroute.models.hndp import paper, tight
from hubroute.models.hndp.paper import paper_model
from hubroute.models.hndp.relaxation import relaxed_model
from hubroute.models.hndp.tight import tight_model

FORMULATIONS = {
    "paper": Formulation(paper_model, paper.nonzeros),
    "tight": Formulation(tight_model, tight.nonzeros),
}

__all__ = ["paper_model", "relaxed_model", "tight_model"]
