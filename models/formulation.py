"""What a model carries beside its rows, and what is known about a formulation before it is built."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block, ConcreteModel, Var

from hubroute.core import BaseSolution, InputError, ModelTooLargeError, check
from hubroute.core.checking import as_solution
from hubroute.core.errors import suggest
from hubroute.core.registry import problem_of, resolve
from hubroute.instances import BaseInstance
from hubroute.models.as_built import AsBuilt
from hubroute.models.by_id import DecisionsById
from hubroute.models.decisions import Families, add_rules_and_costs
from hubroute.models.memory import available_bytes

#: Reads the variables' values and yields violated rows as Pyomo expressions, such as ``x[1] + x[2] <= 1``.
Separator = Callable[[ConcreteModel, Any], Iterable[Any]]

# Pyomo's objects, the sparse matrix, and the solver's presolved copies and cuts.
_BYTES_PER_NONZERO = 600


@dataclass(frozen=True)
class Hooks:
    """Ties a model to its instance. Each function takes the model and the instance first."""

    instance: BaseInstance
    #: ``load(model, instance, solution)`` sets the variables, which are all zero beforehand. It must set
    #: the integer ones; the solver layer completes continuous ones that are wrong or None.
    load: Callable[[ConcreteModel, Any, Any], None]
    read: Callable[[ConcreteModel, Any], Any]
    #: Rows that the model is wrong without. Must be exact at integer points; also tried at fractional ones.
    lazy: Separator | None = None
    #: Rows that only tighten the relaxation.
    cuts: Separator | None = None
    #: Branching priority by variable name; higher goes first. HiGHS has no such setting.
    priorities: Mapping[str, int] = field(default_factory=dict)
    #: The solver that measured best on this model, and options for each solver by its name.
    solver: str = "highs"
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: The typical size of a continuous variable by its name, a power of two, where that is far from 1. The
    #: solver counts in that unit, and the model stays in the user's.
    units: Mapping[str, float] = field(default_factory=dict)
    #: The decisions that rules and costs name. ``attach`` adds the instance's rules and costs on them.
    families: Families | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Hooks:
        return self


def _name(model: ConcreteModel, component: Any) -> str:
    return str(component.getname(fully_qualified=True, relative_to=model))


def add_decisions(model: ConcreteModel, instance: BaseInstance, families: Families) -> ConcreteModel:
    """Give a formulation or a master the instance's rules and costs, and ``model.decisions`` for more."""
    add_rules_and_costs(model, instance, families)
    if model.component("decisions") is None:
        model.decisions = DecisionsById(model, instance, families)
        model.as_built = AsBuilt(model)
    return model


def attach(model: ConcreteModel, hooks: Hooks) -> ConcreteModel:
    """Finish a model: from now on ``load_solution``, ``read_solution`` and ``solve_model`` know it."""
    if hooks.families is not None and hooks.instance.has_scenarios:
        raise InputError(
            "This formulation is for one scenario. Use hubroute.models.scenarios.extensive_form."
        )
    if hooks.families is not None:
        add_decisions(model, hooks.instance, hooks.families)
    model.hooks = hooks
    model.own_variables = frozenset(_name(model, variable) for variable in model.component_objects(Var))
    return model


def hooks_of(model: ConcreteModel) -> Hooks | None:
    hooks = getattr(model, "hooks", None)
    return hooks if isinstance(hooks, Hooks) else None


def hooked_blocks(model: ConcreteModel) -> list[tuple[Any, Hooks]]:
    """Return the formulations in a model with their hooks: the model itself, and blocks at any depth."""
    if not hasattr(model, "block_data_objects"):
        return []
    kinds = (Block, *(kind for kind in model.collect_ctypes() if kind.__name__ == "Disjunct"))
    blocks = model.block_data_objects(active=True, descend_into=kinds)
    found = [(block, hooks) for block in blocks if (hooks := hooks_of(block))]
    always = set(map(id, model.block_data_objects(active=True))) if len(kinds) > 1 else None
    for block, hooks in found:
        if hooks.lazy and always is not None and id(block) not in always:
            raise InputError(
                f"The formulation {block.name} has lazy rows, which cannot depend on a disjunct. "
                "Put it in a plain Block."
            )
    return [(block, hooks) for block, hooks in found if always is None or id(block) in always]


def _require_hooks(model: ConcreteModel) -> Hooks:
    hooks = hooks_of(model)
    if hooks is None:
        raise InputError("This model did not come from hubroute, so it has no solutions to load or read.")
    return hooks


def load_solution(model: ConcreteModel, solution: BaseSolution | Mapping[str, Any]) -> None:
    """Set a model's variables to a solution, as the start for ``solve_model(model, warm_start=True)``.

    Variables that you added to the model are cleared; ``solve_model`` finds values for them.
    """
    hooks = _require_hooks(model)
    solution = as_solution(hooks.instance, solution)
    if violations := check(hooks.instance, solution).violations:
        raise InputError(f"This solution cannot be a start. {violations[0]}")
    fixed = []
    for component in model.component_objects(Var):
        blank = 0 if _name(model, component) in model.own_variables else None
        for variable in component.values():
            if variable.fixed:
                fixed.append((variable, variable.value))
            variable.set_value(blank, skip_validation=True)
    try:
        hooks.load(model, hooks.instance, solution)
    except KeyError as missing:
        raise InputError(f"The solution uses something that this model leaves out: {missing}") from None
    finally:
        for variable, value in fixed:
            variable.set_value(value, skip_validation=True)


def read_solution(model: ConcreteModel) -> Any:
    """Return the solution that a model's variables describe."""
    hooks = _require_hooks(model)
    return hooks.read(model, hooks.instance)


def chosen(variable: Var) -> list[Any]:
    """Return the indices at which an indexed binary variable is one."""
    return [index for index, entry in variable.items() if (entry.value or 0) > 0.5]


@dataclass(frozen=True)
class Formulation:
    """An exact model of a whole problem."""

    #: ``build(instance)``. If it ``prunes``, ``build(instance, upper_bound=value)`` may leave out every
    #: solution that costs more than the value, which is the cost of a known solution.
    build: Callable[..., ConcreteModel]
    #: A quick estimate of the matrix entries, counting each row and each variable as three. NaN if unknown.
    nonzeros: Callable[[Any], float]
    prunes: bool = False
    #: A smaller model with the same optimum, for our own solves. Added rows could make it wrong.
    presolved: Formulation | None = None


def formulation(instance: BaseInstance, name: str) -> Formulation:
    """Look up ``"tight"`` or ``"paper"`` for an instance's problem."""
    known: dict[str, Formulation] = resolve(problem_of(instance).formulations)
    if name not in known:
        raise InputError(f"{name!r} is not a formulation. {suggest(name, known)}")
    return known[name]


def build_whole(chosen: Formulation, instance: BaseInstance, **pruning: float) -> ConcreteModel:
    """Build a formulation, and refuse it if it has left out any of the instance's rules or costs."""
    model = chosen.build(instance, **pruning)
    if instance.has_scenarios:
        return model
    families = _require_hooks(model).families
    missing = [kind for kind in instance.rule_terms if getattr(families, kind, None) is None]
    if (instance.has_rules or instance.has_costs) and (missing or families is None):
        raise InputError(
            f"This formulation of {instance.problem} cannot honour side rules or cost terms: it has no "
            f"{' or '.join(missing) or 'such'} decisions. Use another formulation, or --method search."
        )
    return model


def fits_memory(nonzeros: float) -> bool:
    return not nonzeros * _BYTES_PER_NONZERO > available_bytes()


def require_memory(nonzeros: float, instance: BaseInstance) -> None:
    """Refuse a model that would not fit. Every public model function calls this before it builds."""
    if not fits_memory(nonzeros):
        raise ModelTooLargeError(
            f"The model of {instance.name} would have about {nonzeros:,.0f} nonzeros and need "
            f"{nonzeros * _BYTES_PER_NONZERO / 1e9:,.1f} GB, but {available_bytes() / 1e9:.1f} GB are free. "
            "Use --method auto, which picks a bound that fits, or --method search."
        )
