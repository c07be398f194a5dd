"""Solve one instance over a range of one or two of its fields, or trade its objective against a measure."""

from hubroute.sweeping.running import sweep
from hubroute.sweeping.sweep_result import Sweep
from hubroute.sweeping.trading import trade_off

__all__ = ["Sweep", "sweep", "trade_off"]
