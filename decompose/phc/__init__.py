"""Pipelines for ``phc``."""
