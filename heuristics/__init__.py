"""Constructions, the published metaheuristics and our own searches, in one package for each problem."""
