"""Heuristics for ``phc``."""
