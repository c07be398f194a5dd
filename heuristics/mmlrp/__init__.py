"""Heuristics for ``mmlrp``."""
