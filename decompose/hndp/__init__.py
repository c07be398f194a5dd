"""Pipelines for ``hndp``."""
