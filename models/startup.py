"""Keep Pyomo from importing ``scipy.stats`` when Numba imports SciPy, which is a third of a tiny solve."""

from contextlib import suppress

from pyomo.common import dependencies


def defer_scipy() -> None:
    """Pyomo still imports those modules at its own first use of SciPy."""
    with suppress(AttributeError):
        dependencies.DeferredImportCallbackFinder._callbacks.pop("scipy", None)
