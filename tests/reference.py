"""Slow, obvious references. Nothing here imports cirqdpp.

A law is a dict from sorted tuples of row numbers to probabilities.
"""

import functools
import itertools
from collections import Counter

import cirq
import networkx as nx
import numpy as np
import openfermion as of
import scipy.sparse
import scipy.stats
from hypothesis import strategies as st

K4 = nx.complete_graph(4)
BARBELL = nx.barbell_graph(3, 0)


def incidence(graph, root):
    nodes = [node for node in sorted(graph) if node != root]
    edges = sorted(tuple(sorted(edge)) for edge in graph.edges)
    return np.array([[(u == w) - (v == w) for w in nodes] for u, v in edges], dtype=float)


def gaussian(seed, n, r, complex_=False):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, r)) + (1j * rng.normal(size=(n, r)) if complex_ else 0)


def unit(X):
    return X / np.linalg.norm(X, axis=0)


def sparse_unit(X):
    return scipy.sparse.csc_array(unit(X))


def acceptance(X):
    return np.linalg.det(unit(X).conj().T @ unit(X)).real


@functools.cache
def _raising(modes, mode):
    return of.jordan_wigner_ladder_sparse(modes, mode, 1)


def loader_matrix(x):
    """C(x) from OpenFermion's Jordan-Wigner matrices."""
    x = unit(np.asarray(x))
    raising = sum(x[j] * _raising(len(x), j) for j in range(len(x)))
    return (raising + raising.conj().T).toarray()


def loader_state(X):
    state = np.eye(2 ** len(X), 1)[:, 0]
    for x in X.T[::-1]:
        state = loader_matrix(x) @ state
    return state


def bit_table(n):
    return (np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1).astype(bool)


def subsets(n):
    return [S for size in range(n + 1) for S in itertools.combinations(range(n), size)]


def normalised(weights, cutoff=1e-13):
    total = sum(weights.values())
    return {S: w / total for S, w in weights.items() if w > cutoff * total}


def law_of_rows(masks, probabilities):
    law = Counter()
    for mask, p in zip(masks, probabilities, strict=True):
        law[tuple(np.flatnonzero(mask).tolist())] += p
    return dict(law)


def loader_law(X):
    return normalised(law_of_rows(bit_table(len(X)), abs(loader_state(X)) ** 2), 1e-25)


def ensemble_law(F, k=None):
    L = F @ F.conj().T
    chosen = [S for S in subsets(len(F)) if k in (None, len(S))]
    return normalised({S: np.linalg.det(L[np.ix_(S, S)]).real for S in chosen})


def projection_law(X):
    n, r = X.shape
    rows = itertools.combinations(range(n), r)
    return normalised({S: abs(np.linalg.det(X[list(S)])) ** 2 for S in rows}, 1e-25)


def skew_law(X, A):
    def weight(S):
        rows = X[list(S)]
        return np.linalg.det(np.block([[np.zeros((len(S),) * 2), rows], [-rows.T, A]]))

    return normalised({S: weight(S) for S in subsets(len(X))})


def kernel_law(K):
    n = len(K)
    absent = {S: np.diag([i not in S for i in range(n)]) for S in subsets(n)}
    return normalised({S: abs(np.linalg.det(K - D)) for S, D in absent.items()})


def has_cycle(edges):
    component = {node: {node} for edge in edges for node in edge}
    for u, v in edges:
        if v in component[u]:
            return True
        joined = component[u] | component[v]
        component |= dict.fromkeys(joined, joined)
    return False


def tree_law(edges, weights):
    nodes = {node for edge in edges for node in edge[:2]}
    law = {}
    for S in itertools.combinations(range(len(edges)), len(nodes) - 1):
        if not has_cycle([edges[i][:2] for i in S]):
            law[S] = np.prod([float(weights[i]) for i in S])
    return normalised(law, 0)


def forest_law(labels, graph, q):
    """Every forest with each choice of a root in each tree. A root r is the label (r, r, ...)."""
    marks = {label[0]: i for i, label in enumerate(labels) if label[0] == label[1]}
    edges, weights = [i for i in range(len(labels)) if i not in marks.values()], {}
    for size in range(len(marks)):
        for rows in itertools.combinations(edges, size):
            forest = nx.empty_graph(marks, nx.MultiGraph)
            forest.add_edges_from(labels[i][:2] for i in rows)
            if not nx.is_forest(forest):
                continue
            product = np.prod([graph.edges[labels[i]].get("weight", 1) for i in rows])
            for roots in itertools.product(*nx.connected_components(forest)):
                sample = tuple(sorted([*rows, *map(marks.get, roots)]))
                weights[sample] = product * np.prod([q[root] for root in roots])
    return normalised(weights, cutoff=0)


def measured_law(circuit):
    """The bit rows of a circuit's one measurement and their probabilities, in double precision."""
    (measurement,) = [op for op in circuit.all_operations() if cirq.is_measurement(op)]
    order = [*measurement.qubits, *sorted(circuit.all_qubits() - set(measurement.qubits))]
    state = circuit.final_state_vector(
        qubit_order=order, ignore_terminal_measurements=True, dtype=np.complex128
    )
    width = len(measurement.qubits)
    return bit_table(width), (abs(state.reshape(2**width, -1)) ** 2).sum(axis=1)


def plan_law(plan):
    bits, probabilities = measured_law(plan.circuit)
    return law_of_rows(plan.decode(bits), probabilities)


def conditioned(law, size):
    kept = {S: p for S, p in law.items() if len(S) == size}
    return normalised(kept, 0), sum(kept.values())


def distance(first, second):
    return max(abs(first.get(S, 0) - second.get(S, 0)) for S in {*first, *second})


def subset_counts(mask):
    """How many rows of `mask` hold each subset."""
    rows = Counter(map(tuple, np.asarray(mask).tolist()))
    return Counter({tuple(np.flatnonzero(row).tolist()): n for row, n in rows.items()})


def p_value(mask, law):
    """Pearson's test of the rows of `mask` against a law. Rare outcomes share one cell."""
    counts = subset_counts(mask)
    if not set(counts) <= set(law):
        return 0.0
    expected = np.array(list(law.values())) * len(mask)
    observed = np.array([counts[S] for S in law])
    rare = expected < 5
    if rare.any():
        expected = np.append(expected[~rare], expected[rare].sum())
        observed = np.append(observed[~rare], observed[rare].sum())
    return scipy.stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)


def marginals_agree(mask, marginals, sigmas=4.5):
    spread = np.sqrt(marginals * (1 - marginals).clip(0) / len(mask))
    return bool(np.all(abs(mask.mean(axis=0) - marginals) <= sigmas * spread + 2 / len(mask)))


def leverage(X):
    return (abs(np.linalg.qr(X)[0]) ** 2).sum(axis=1)


def loader_marginals(X):
    X = unit(X)
    upper = np.triu(X.T @ X, 1)
    return np.einsum("ij,ji->i", X, np.linalg.solve(upper - upper.T + X.T @ X, X.T))


def two_qubit_cost(circuit):
    """The number and depth of CNOT and CZ gates after decomposition."""

    def basic(op):
        return len(op.qubits) < 2 or op.gate in (cirq.CNOT, cirq.CZ) or cirq.is_measurement(op)

    ops = cirq.decompose(circuit, keep=basic)
    pairs = [op for op in ops if len(op.qubits) == 2 and not cirq.is_measurement(op)]
    return len(pairs), len(cirq.Circuit(pairs))


@st.composite
def matrices(draw, max_rows=7, max_columns=4, allow_complex=True):
    """Small matrices with zeros, zero rows, both signs and exact coincidences; no zero column."""
    n = draw(st.integers(1, max_rows))
    r = draw(st.integers(1, min(n, max_columns)))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    X = gaussian(rng, n, r, allow_complex and draw(st.booleans()))
    if draw(st.booleans()):
        X = np.round(1.5 * X)
    X = X * (rng.random((n, r)) < draw(st.sampled_from([1, 0.7, 0.4])))
    for j in np.flatnonzero(~X.any(axis=0)):
        X[rng.integers(n), j] = rng.choice([-2, 1])
    return X


def thermal_state(hamiltonian, beta=None):
    """The density matrix, by OpenFermion. A degenerate ground state is an even mixture."""
    energies, vectors = np.linalg.eigh(of.get_sparse_operator(hamiltonian).toarray())
    gaps = energies - energies[0]
    weights = gaps < 1e-9 if beta is None else np.exp(-beta * gaps)
    return (vectors * weights / weights.sum()) @ vectors.conj().T


def fermion_law(hamiltonian, beta=None):
    chances = thermal_state(hamiltonian, beta).diagonal().real
    return normalised(law_of_rows(bit_table(len(chances).bit_length() - 1), chances), 1e-14)


def kitaev(n, mu=0.5, delta=0.7):
    H = sum((of.FermionOperator(f"{j}^ {j}", -mu) for j in range(n)), of.FermionOperator())
    for j in range(n - 1):
        bond = of.FermionOperator(f"{j}^ {j + 1}", -1) + of.FermionOperator(f"{j} {j + 1}", delta)
        H += bond + of.hermitian_conjugated(bond)
    return H


def given(law, include=(), exclude=()):
    return normalised(
        {S: p for S, p in law.items() if {*include} <= {*S} and not {*exclude} & {*S}}, 0
    )
