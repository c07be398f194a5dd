"""Each problem's methods and starts, by name. They are imported only when they are used."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """Maps names to ``module:function``, below ``hubroute``.

    A method is ``function(instance, run, *, parameter=default, ...)``. A start has the same form; it
    returns its solution or offers it to the run.
    """

    methods: dict[str, str]
    starts: dict[str, str]
