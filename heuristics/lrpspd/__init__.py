"""Heuristics for location-routing with simultaneous pickup and delivery."""
