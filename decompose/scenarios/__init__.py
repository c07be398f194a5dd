"""Solve any problem over scenarios, with its own methods on one scenario at a time. See ``pipelines.py``."""
