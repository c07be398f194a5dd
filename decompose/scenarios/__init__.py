"""Solve any problem over scenarios, with its own methods on one scenario at a time. See ``pipelines.py``."""

# Pyomo loads far faster if it comes before SciPy.
import hubroute.models  # noqa: F401
