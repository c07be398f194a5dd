"""Pipelines for ``uphlap``."""
