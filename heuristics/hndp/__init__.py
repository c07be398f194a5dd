"""Heuristics for ``hndp``."""
