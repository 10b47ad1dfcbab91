"""One small instance of every law, with its brute-force probabilities."""

import networkx as nx
import numpy as np
import openfermion as of
import reference as ref

import cirqdpp as cd


def weighted_multigraph():
    graph = nx.MultiGraph()
    edges = [("a", "b", 2), ("a", "b", 0.5), ("b", "c", 1), ("c", "c", 9), ("c", "a", 3)]
    graph.add_weighted_edges_from([*edges, ("c", "d", 1.5), ("d", "a", 1)])
    return graph


def _laws():
    X, Z = ref.gaussian(1, 5, 3), ref.gaussian(2, 5, 3, True)
    A = ref.gaussian(3, 3, 3)
    A -= A.T
    V = np.linalg.qr(ref.gaussian(4, 4, 4, True))[0]
    K = (V * [1, 0.6, 0.3, 0]) @ V.conj().T
    graph = weighted_multigraph()
    trees = cd.SpanningTrees(graph, weight="weight")
    weights = [graph.edges[edge]["weight"] for edge in trees.labels]
    q = {"a": 0.5, "b": 0, "c": 2}
    rooted = cd.RootedForests(graph.subgraph("abc"), q, weight="weight")
    rooted_law = ref.forest_law(rooted.labels, graph, q)
    paired = of.random_quadratic_hamiltonian(3, conserves_particle_number=False, seed=1)
    hopping = of.random_quadratic_hamiltonian(4, conserves_particle_number=True, seed=2)
    return {
        "projection": (cd.ProjectionDPP(X), ref.projection_law(X)),
        "complex projection": (cd.ProjectionDPP(Z), ref.projection_law(Z)),
        "loader": (cd.LoaderDPP(X), ref.loader_law(X)),
        "complex loader": (cd.LoaderDPP(Z), ref.loader_law(Z)),
        "even loader": (cd.LoaderDPP(Z[:, :2]), ref.loader_law(Z[:, :2])),
        "skew": (cd.SkewDPP(X, A), ref.skew_law(X, A)),
        "trees": (trees, ref.tree_law(trees.labels, weights)),
        "forests": (cd.DimerForests(ref.BARBELL), ref.loader_law(ref.incidence(ref.BARBELL, 3))),
        "rooted forests": (rooted, rooted_law),
        "ensemble": (cd.LEnsemble(X / 2), ref.ensemble_law(X / 2)),
        "complex ensemble": (cd.LEnsemble(Z / 2), ref.ensemble_law(Z / 2)),
        "wide ensemble": (cd.LEnsemble(X.T), ref.ensemble_law(X.T)),
        "likelihood": (cd.LEnsemble.from_likelihood(Z @ Z.conj().T), ref.ensemble_law(Z)),
        "k-DPP": (cd.KDPP(X, 2), ref.ensemble_law(X, 2)),
        "complex k-DPP": (cd.KDPP.from_likelihood(Z @ Z.conj().T, 1), ref.ensemble_law(Z, 1)),
        "huge k-DPP": (cd.KDPP(X * 1e100, 2), ref.ensemble_law(X, 2)),
        "tiny k-DPP": (cd.KDPP(Z * 1e-100, 3), ref.ensemble_law(Z, 3)),
        "huge ensemble": (cd.LEnsemble(X * 1e100), ref.projection_law(X)),
        "kernel": (cd.HermitianDPP(K), ref.kernel_law(K)),
        "Kitaev chain": (cd.FreeFermions(ref.kitaev(4)), ref.fermion_law(ref.kitaev(4))),
        "thermal pairs": (cd.FreeFermions(paired, beta=0.4), ref.fermion_law(paired, 0.4)),
        "thermal hopping": (cd.FreeFermions(hopping, beta=0.7), ref.fermion_law(hopping, 0.7)),
        "conditioned k-DPP": (
            cd.KDPP(Z, 3).condition([1], [4]),
            ref.given(ref.ensemble_law(Z, 3), [1], [4]),
        ),
        "conditioned trees": (
            trees.condition([trees.labels[2]], [trees.labels[0]]),
            ref.given(ref.tree_law(trees.labels, weights), [2], [0]),
        ),
        "conditioned kernel": (
            cd.HermitianDPP(K).condition([0], [2]),
            ref.given(ref.kernel_law(K), [0], [2]),
        ),
    }


LAWS = _laws()
