"""Pipelines that chain models and heuristics, in one package for each problem."""
