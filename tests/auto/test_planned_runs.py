"""Sampling a plan that was made for no backend."""

import networkx as nx
import pytest
import reference as ref

import cirqdpp as cd

X = ref.gaussian(0, 80, 40)
GRID = cd.SpanningTrees(nx.grid_2d_graph(20, 20))


@pytest.mark.parametrize("backend", ["auto", "gaussian"])
def test_a_folded_plan_too_wide_for_qsim_runs_unfolded(backend):
    plan = cd.plan(cd.ProjectionDPP(X))
    samples = cd.sample(plan, 2000, backend=backend, seed=0)
    assert "folded" in plan.loader and "folded" not in samples.loader
    assert (samples.backend, samples.method) == ("gaussian", plan.method)
    assert ref.marginals_agree(samples.mask, ref.leverage(X))


def test_plans_of_trees_and_loader_laws_run_too():
    assert all(map(nx.is_tree, cd.sample(cd.plan(GRID), 2, seed=0).to_networkx()))
    assert all(len(each) % 2 == 0 for each in cd.sample(cd.plan(cd.LoaderDPP(X)), 20, seed=0))


def test_qsim_runs_the_plans_own_circuit_where_that_is_quick():
    plan = cd.plan(cd.SpanningTrees(nx.karate_club_graph()))
    samples = cd.sample(plan, 2, seed=0)
    assert samples.backend == "qsim" and samples.loader == plan.loader == "nested"


@pytest.mark.parametrize("backend", ["auto", "gaussian"])
def test_a_loader_that_was_named_is_never_replaced(backend):
    with pytest.raises(cd.LimitError, match='cannot run loader="peeled_folded"'):
        cd.sample(cd.plan(GRID, loader="peeled_folded"), backend=backend)
