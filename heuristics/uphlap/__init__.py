"""Heuristics for ``uphlap``."""
