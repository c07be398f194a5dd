"""Formulations of ``phcrp``. The paper has no model of the whole problem, so both names give ours."""

from hubroute.models.formulation import Formulation
from hubroute.models.phcrp.one_hub import mtsp_model, tsp_model
from hubroute.models.phcrp.whole import nonzeros, tight_model

FORMULATIONS = dict.fromkeys(("tight", "paper"), Formulation(tight_model, nonzeros, prunes=True))

paper_model = tight_model

__all__ = ["mtsp_model", "paper_model", "tight_model", "tsp_model"]
