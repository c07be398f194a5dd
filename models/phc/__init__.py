"""Formulations of ``phc``."""

from hubroute.models.formulation import Formulation
from hubroute.models.phc.radius import nonzeros, paper_model, tight_model

FORMULATIONS = {
    "paper": Formulation(paper_model, nonzeros),
    "tight": Formulation(tight_model, nonzeros, prunes=True),
}

__all__ = ["paper_model", "tight_model"]
