"""Formulations of ``uphlap``."""

from hubroute.models.formulation import Formulation
from hubroute.models.uphlap.path_model import nonzeros, paper_model, tight_model

FORMULATIONS = {"paper": Formulation(paper_model, nonzeros), "tight": Formulation(tight_model, nonzeros)}

__all__ = ["paper_model", "tight_model"]
