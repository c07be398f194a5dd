"""Pipelines for ``mmlrp``."""
