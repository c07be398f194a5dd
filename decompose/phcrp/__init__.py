"""Pipelines for ``phcrp``."""
