"""Find a problem's methods, starts and generator by name, and validate their parameters."""

import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any, cast

from pydantic import ConfigDict, create_model

from hubroute.core import InputError
from hubroute.core.errors import suggest
from hubroute.core.limits import MAX_NODES
from hubroute.core.registry import find_problem, import_users, resolve
from hubroute.core.validation import validate
from hubroute.instances import BaseInstance
from hubroute.instances.catalogue.geometry import reshaped

Method = Callable[..., Any]

_registered: dict[str, dict[str, Method]] = {}


def own_methods(problem: str) -> dict[str, Any]:
    """Return a problem's methods, and ``relaxation`` if it has a formulation."""
    found = find_problem(problem)
    modelled = found.model is not None or "mip" in found.methods
    shared = {"relaxation": "hubroute.decompose.relaxation:relaxation"} if modelled else {}
    return {**found.methods, **shared, **found.methods}


def methods(problem: str) -> list[str]:
    """List the names that ``solve`` takes as a method for a problem."""
    return [*own_methods(problem), *_registered.get(problem, {})]


def register_method(problem: str, name: str, function: Method) -> None:
    """Make ``function(instance, run, *, parameter=default, ...)`` a method of this process.

    It returns a solution, or passes each one to ``run.offer``. Either way the checker judges it.
    """
    if name in own_methods(problem):
        raise InputError(f"{name!r} is one of hubroute's own methods for {problem}. Choose another name.")
    _registered.setdefault(problem, {})[name] = function


def _import_users(reference: str) -> Method:
    function: Method = import_users(reference, "method")
    if not callable(function):
        raise InputError(f"The method {reference!r} is not a function. Give package.module:function.")
    return function


def find_method(problem: str, name: str) -> Method:
    """Return one of our methods, a registered one, or a user's ``package.module:function``."""
    if reference := own_methods(problem).get(name):
        return cast(Method, resolve(reference))
    if function := _registered.get(problem, {}).get(name):
        return function
    if ":" in name:
        return _import_users(name)
    raise InputError(f"{name!r} is not a method for {problem}. {suggest(name, methods(problem))}")


def find_start(problem: str, name: str) -> Method | None:
    reference = find_problem(problem).starts.get(name)
    return cast(Method, resolve(reference)) if reference else None


def parameter_defaults(function: Method) -> dict[str, Any]:
    """Return the keyword-only parameters of a method or generator, which ``--set`` can change."""
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: ... if p.default is p.empty else p.default for p in parameters if p.kind is p.KEYWORD_ONLY
    }


def validate_parameters(function: Method, given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Check ``given`` against the function's annotations, and fill in its defaults."""
    defaults = parameter_defaults(function)
    if not defaults and not given:
        return {}
    try:
        hints = typing.get_type_hints(function, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    fields: dict[str, Any] = {name: (hints.get(name, Any), default) for name, default in defaults.items()}
    config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
    return dict(validate(create_model("Parameters", __config__=config, **fields), given, owner))


def generate(problem: str, nodes: int, seed: int = 0, **options: Any) -> BaseInstance:
    """Return a random instance. The same arguments give the same instance.

    Besides its generator's own ``options``, every problem takes a number of ``towns`` to cluster the nodes
    in, and an ``asymmetry``: the largest share by which a road is shortened in one direction.
    """
    generator = find_problem(problem).generate
    if not 2 <= nodes <= MAX_NODES:
        raise InputError(f"--nodes is {nodes:,}; give a number from 2 to {MAX_NODES:,}.")
    if seed < 0:
        raise InputError(f"--seed is {seed}; give a whole number from 0 up.")
    shared = parameter_defaults(reshaped).keys() - parameter_defaults(generator).keys()
    shape = {key: options.pop(key) for key in shared & options.keys()}
    owner = f"the {problem} generator"
    instance = generator(nodes, seed, **validate_parameters(generator, options, owner))
    return reshaped(instance, seed, **validate_parameters(reshaped, shape, owner))
