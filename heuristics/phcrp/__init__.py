"""Heuristics for ``phcrp``."""
