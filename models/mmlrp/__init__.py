"""Formulations of ``mmlrp``, and the block that hires a fleet for a load."""

from hubroute.models.formulation import Formulation
from hubroute.models.mmlrp import paper, tight
from hubroute.models.mmlrp.fleet import fleet_block
from hubroute.models.mmlrp.paper import paper_model
from hubroute.models.mmlrp.tight import tight_model

FORMULATIONS = {
    "paper": Formulation(paper_model, paper.nonzeros),
    "tight": Formulation(tight_model, tight.nonzeros, prunes=True),
}

__all__ = ["fleet_block", "paper_model", "tight_model"]
