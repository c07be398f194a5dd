import math

import numpy as np
import pytest

import hubroute
from hubroute.decompose.uphlap import pool, relaxation, rounds
from hubroute.decompose.uphlap.branching import close_gaps
from hubroute.decompose.uphlap.decomposition import Decomposition
from hubroute.decompose.uphlap.joint import Joint
from hubroute.decompose.uphlap.relaxation import Cooling, Relaxation, flow_scales
from hubroute.decompose.uphlap.rounds import rule_out
from hubroute.heuristics.stopping import never
from hubroute.heuristics.uphlap.choices import ChoiceTable
from hubroute.heuristics.uphlap.local_search import LocalSearch
from hubroute.instances.uphlap import Instance
from hubroute.instances.uphlap.graph import graphs_of
from hubroute.models import solve_model
from hubroute.models.uphlap import tight_model

from support import SOLVERS, assert_proves, case, case_fields, case_names, seeds
from support.uphlap import (
    assert_ranking_holds,
    awkward_instance,
    choices,
    gapped_instance,
    optimum,
    optimum_of,
    with_costs,
    with_rules,
)

SLOW = Cooling(1.0, 1e-4, 60, 10)


def cooled(instance, choice):
    graph = graphs_of(instance).graph(choice)
    relaxed = Relaxation.whole(graph, flow_scales(graph, 500.0), None, never())
    return relaxed, max(relaxed.cool(SLOW))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["auto", "matheuristic"])
@pytest.mark.parametrize("name", case_names("uphlap"))
def test_proves_each_case_and_its_hub(name, method, solver):
    instance, known = case(name)
    result = hubroute.solve(instance, method, solver=solver)
    assert_proves(result, known.objective)
    assert_ranking_holds(instance, result)
    winner, *others = result.tables["candidates"]
    assert (winner["candidate"], winner["status"]) == (known.solution.new_hubs[0], "chosen")
    assert [row["status"] in ("proven worse", "infeasible") for row in others] == [True, True]


@pytest.mark.parametrize("seed", seeds(24))
def test_decomposition_agrees_with_enumeration(seed):
    instance = awkward_instance(seed)
    result = hubroute.solve(instance, ("auto", "matheuristic")[seed // 2 % 2], iterations=1, workers=1)
    assert_proves(result, optimum(instance))
    assert_ranking_holds(instance, result)


@pytest.mark.parametrize("seed", seeds(10))
def test_every_method_honours_rules_that_cut_off_the_optimum(seed):
    instance = awkward_instance(seed).replace(open=[], closed=[], new_hubs=1 + seed % 2)
    instance = with_rules(
        instance, min(choices(instance), key=lambda choice: optimum_of(instance, choice)), seed
    )
    best = optimum(instance)
    for method in ("auto", "matheuristic"):
        assert_proves(result := hubroute.solve(instance, method, iterations=1, workers=1, price=False), best)
        assert_ranking_holds(instance, result)
    assert_proves(
        hubroute.solve(instance, "mip", formulation=("tight", "paper")[seed // 2 % 2], price=False), best
    )
    result = hubroute.solve(instance, "search", iterations=30, workers=1)
    assert (math.inf if result.solution is None else result.objective) == pytest.approx(best)


@pytest.mark.parametrize("seed", seeds(1))
def test_the_joint_bound_rises_with_rules_and_stays_valid(seed):
    plain = hubroute.generate("uphlap", 22, seed, new_hubs=2)
    first = hubroute.solve(plain, iterations=1, workers=1)
    popular = dict.fromkeys(row["candidate"] for row in first.tables["candidates"][:4])
    ruled = plain.replace(rules=[{"name": "one", "terms": [{"open": hub} for hub in popular], "at_most": 1}])
    best, bounds = hubroute.solve(ruled, iterations=1, workers=1, price=False), []
    for instance in (plain, ruled):
        base = cooled(instance, ())[0]
        joint = Joint(graphs_of(instance), flow_scales(base.graph, 3000.0), base.prices(), never())
        bounds.append(max(joint.cool(Cooling(0.6, 0.005, 80, 3))))
    assert best.status == "optimal"
    assert bounds[0] <= first.objective + 1e-6
    assert bounds[1] <= best.objective + 1e-6
    assert seed or bounds[0] < bounds[1], "on this seed, the rule also cuts off the relaxation's optimum"
    for row in best.tables["candidates"]:
        assert joint.hub_bounds()[ruled.optional.index(ruled.index[row["candidate"]])] <= row["cost"] + 1e-6


def test_the_thesis_s_method_refuses_rules():
    with pytest.raises(hubroute.InputError, match="Use --method search"):
        hubroute.solve(case("uphlap-1")[0].replace(budget=1e6), "ga")


def test_a_huge_rent_hides_no_saving():
    instance = hubroute.generate("uphlap", 25, 3)
    rent = [node.model_copy(update={"fixed_cost": node.fixed_cost + 4.4e8}) for node in instance.nodes]
    plain, dear = (
        hubroute.solve(data, iterations=1, workers=1) for data in (instance, instance.replace(nodes=rent))
    )
    assert dear.status == "optimal"
    assert dear.objective - 4.4e8 * (len(instance.existing) + 1) == pytest.approx(plain.objective, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_ascent_reaches_the_lp_bound_of_the_pyomo_model(seed):
    instance = gapped_instance(seed)
    instance = instance.replace(open=[instance.ids[instance.candidate_hubs[0]]])
    assert cooled(instance, instance.forced)[1] == pytest.approx(
        solve_model(tight_model(instance), relax=True).bound, rel=1e-3
    )


@pytest.mark.parametrize("cramped", [False, True])
@pytest.mark.parametrize("seed", seeds(10))
def test_every_relaxation_stays_below_the_optimum(seed, cramped, monkeypatch):
    if cramped:
        monkeypatch.setattr(pool, "_MOST_LEGS", 1)
        monkeypatch.setattr(pool, "_BRANCHES_PER_PATH", seed % 2)
        monkeypatch.setattr(relaxation, "_CAP_ABOVE_PATHS", 0)
    instance = awkward_instance(seed)
    graphs, (base, bound) = graphs_of(instance), cooled(instance, ())
    assert bound <= optimum_of(instance, ()) + 1e-7
    prices, scales = base.prices(), flow_scales(base.graph, 500.0)
    for choice in choices(instance):
        graph, best = graphs.graph(choice), optimum_of(instance, choice)
        screening = Relaxation.screening(graph, scales, prices, prices.spokes(base.graph), never())
        for relaxed in (screening, Relaxation.whole(graph, scales, prices, never())):
            assert max(relaxed.cool(Cooling(0.5, 0.001, 12, 4))) <= best + 1e-7
    if instance.optional and optimum(instance) < math.inf:
        joint = Joint(graphs, scales, prices, never())
        assert max(joint.cool(Cooling(0.5, 0.001, 12, 4))) <= optimum(instance) + 1e-7
        for hub, bound in zip(instance.optional, joint.hub_bounds(), strict=True):
            assert (
                bound
                <= min(optimum_of(instance, choice) for choice in choices(instance) if hub in choice) + 1e-7
            )


@pytest.mark.parametrize("seed", seeds(1))
def test_penalties_stay_below_the_cost_of_forcing_an_arc(seed):
    instance = gapped_instance(seed, hubs=3)
    instance = instance.replace(open=[instance.ids[instance.candidate_hubs[0]]])
    bound, if_open, if_closed = cooled(instance, instance.forced)[0].penalties()
    model, tried = tight_model(instance), 0
    for cell in np.ndindex(if_open.shape):
        arc = graphs_of(instance).ends(instance.forced, *cell)
        state, penalty = max(enumerate((if_closed[cell], if_open[cell])), key=lambda pair: pair[1])
        if arc in model.arcs and penalty > 1:
            model.use[arc].fix(state)
            outcome, tried = solve_model(model, relax=True), tried + 1
            assert outcome.status == "infeasible" or bound + penalty <= outcome.bound + 1e-6
            model.use[arc].unfix()
    assert tried > 5


@pytest.mark.parametrize(("solver", "mip_legs"), [("highs", 0), ("highs", math.inf), ("scip", math.inf)])
@pytest.mark.parametrize("seed", seeds(1))
def test_branching_and_mips_close_a_real_gap(seed, solver, mip_legs, monkeypatch):
    monkeypatch.setattr(LocalSearch, "improve", lambda *_: None)
    instance = gapped_instance(seed)

    def decompose(instance, run):
        decomposition = Decomposition(instance, ChoiceTable(instance, run))
        rule_out(decomposition, run)
        assert not run.proven
        close_gaps(decomposition, run, mip_legs)

    result = hubroute.solve(instance, decompose, solver=solver, iterations=1)
    assert_proves(result, hubroute.solve(instance, "mip").objective)
    assert any(stage.solver == solver for stage in result.stages) == (mip_legs > 0)


def test_many_choices_are_bounded_jointly_first(monkeypatch):
    monkeypatch.setattr(rounds, "_LEISURE", 0)
    instance = hubroute.generate("uphlap", 32, 1, new_hubs=3)
    result = hubroute.solve(instance, iterations=5, workers=1, time_limit=600)
    assert "bound with all candidates" in [stage.name for stage in result.stages]
    assert result.status == "optimal"
    statuses = [row["status"] for row in result.tables["candidates"]]
    assert statuses == ["chosen"] * 3 + ["proven worse"] * (len(instance.candidate_hubs) - 3)
    assert all(row["cost"] for row in result.tables["candidates"])


def test_the_saving_is_against_the_best_network_without_a_new_hub():
    instance = hubroute.load("example-uphlap")
    result, without = hubroute.solve(instance), hubroute.solve(instance, overrides={"new_hubs": 0})
    assert result.status == without.status == "optimal"
    assert result.tables["saving"][0]["saving"] == pytest.approx(without.objective - result.objective)


def only_candidates_handle(**products):
    fields = case_fields("uphlap-1")
    for node in fields["nodes"][4:]:
        node["products"] = products.get(node["id"], [])
    for flow in fields["flows"]:
        flow["max_time"] = None
    return Instance(**fields)


def test_there_is_no_saving_where_a_new_hub_is_needed():
    result = hubroute.solve(only_candidates_handle(E=["parcel"], H=["pallet"]))
    assert [row["status"] for row in result.tables["candidates"]] == ["chosen", "infeasible", "infeasible"]
    assert "saving" not in result.tables
    assert "cannot be carried without a new hub" in result.notices[0]


@pytest.mark.parametrize("method", ["auto", "matheuristic", "search"])
def test_flows_that_need_different_candidates_are_infeasible(method):
    instance = only_candidates_handle(G=["parcel"], H=["pallet"])
    result = hubroute.solve(instance, method)
    assert result.status == "infeasible"
    assert "No choice of new hubs can carry every flow. Flow" in result.notices[0]
    assert hubroute.solve(instance, overrides={"new_hubs": 2}).solution.new_hubs == ("G", "H")


@pytest.mark.parametrize("scale", [1e-18, 1e-6, 1e7])
def test_fixed_costs_of_any_magnitude(scale):
    instance = awkward_instance(2)
    instance = instance.replace(fixed_arc_cost=instance.fixed_arc_cost * scale)
    assert_proves(hubroute.solve(instance, "matheuristic"), optimum(instance))


def test_an_equal_candidate_is_not_called_worse():
    fields = case_fields("uphlap-2")
    fields["nodes"].append(fields["nodes"][7] | {"id": "twin"})
    ranking = hubroute.solve(Instance(**fields)).tables["candidates"]
    assert [row["status"] for row in ranking[:3]] == ["chosen", "proven no better", "proven worse"]


@pytest.mark.parametrize("method", ["auto", "matheuristic", "search", "ga", "mip"])
def test_without_flows_the_cheapest_candidate_wins(method):
    result = hubroute.solve(case("uphlap-1")[0].replace(flows=[]), method, iterations=10)
    assert (result.objective, result.solution.new_hubs) == (117 + 140 + 103, ("G",))


@pytest.mark.parametrize("seed", seeds(12))
def test_every_method_honours_costs_and_soft_rules(seed):
    instance = with_costs(awkward_instance(500 + seed), seed)
    method, best = ("auto", "matheuristic", "mip")[seed % 3], optimum(instance)
    result = hubroute.solve(instance, method, workers=1, price=False)
    assert_proves(result, best)
    assert_ranking_holds(instance, result)
    found = hubroute.solve(instance, "search", iterations=60, workers=1)
    assert best == math.inf or found.bound <= found.objective == pytest.approx(best)
