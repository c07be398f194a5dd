"""Pipelines and route-based bounds for ``lrpspd``."""
