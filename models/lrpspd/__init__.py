"""Formulations of ``lrpspd``."""

from hubroute.models.formulation import Formulation
from hubroute.models.lrpspd.flow import paper_model, paper_nonzeros
from hubroute.models.lrpspd.tight import tight_model, tight_nonzeros

FORMULATIONS = {
    "paper": Formulation(paper_model, paper_nonzeros),
    "tight": Formulation(tight_model, tight_nonzeros, prunes=True),
}

__all__ = ["paper_model", "tight_model"]
