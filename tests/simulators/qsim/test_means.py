"""Means in a stored state, against matrices on the full vector."""

import functools
import itertools
import tracemalloc

import cirq
import numpy as np
import openfermion as of
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.simulators.qsim import passes
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.means import one_rdm, operator_mean, string_means

SEEDS = st.integers(0, 2**32 - 1)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def unit(rng, size):
    vector = gaussian(rng, size)
    return vector / np.linalg.norm(vector)


def random_state(rng, stored, omitted=0, lone=0):
    order = rng.permutation(stored + omitted + lone).tolist()
    kept = order[:stored]
    return FinalState(
        unit(rng, 2**stored).astype(np.complex64),
        kept,
        {
            qubit: ([q for q in kept if rng.random() < 0.5], int(rng.integers(2)))
            for qubit in order[stored : stored + omitted]
        },
        {qubit: unit(rng, 2) for qubit in order[stored + omitted :]},
    )


@st.composite
def states(draw, most=4):
    sizes = draw(st.tuples(st.integers(0, most), st.integers(0, 2), st.integers(0, 2)).filter(any))
    return random_state(np.random.default_rng(draw(SEEDS)), *sizes)


def numbers(n):
    return {cirq.LineQubit(j): j for j in range(n)}


def full_vector(state):
    bits = np.array(list(itertools.product((0, 1), repeat=state.qubits)))
    index = bits[:, state.stored] @ 2 ** np.arange(len(state.stored))[::-1]
    vector = state.amplitudes[index].astype(complex)
    for qubit, (others, bit) in state.omitted.items():
        vector *= bits[:, qubit] == (bits[:, others].sum(axis=1) + bit) % 2
    for qubit, own in state.lone.items():
        vector *= own[bits[:, qubit]]
    return vector / np.linalg.norm(vector)


def by_matrix(state, operator):
    vector = full_vector(state)
    return np.vdot(vector, of.get_sparse_operator(operator, state.qubits) @ vector)


def mean(state, operator):
    return operator_mean(state, operator, numbers(state.qubits))


def random_strings(rng, n, count):
    """Strings in threes that flip the same qubits."""
    return [
        {j: letter for j in range(n) if (letter := ("IZ", "XY")[flips[j]][rng.integers(2)]) != "I"}
        for flips in rng.binomial(1, rng.random((count, 1)), (count, n))
        for _ in range(3)
    ]


def cirq_string(letters):
    return cirq.PauliString({cirq.LineQubit(j): letter for j, letter in letters.items()})


@pytest.mark.parametrize("compiled", [False, True])
@given(states(most=11), SEEDS)
def test_strings_match_cirq(compiled, state, seed):
    n, vector = state.qubits, full_vector(state)
    strings = random_strings(np.random.default_rng(seed), n, 6)
    expected = [cirq_string(s).expectation_from_state_vector(vector, numbers(n)) for s in strings]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passes, "_UNCOMPILED_STEPS", 0 if compiled else np.inf)
        patch.setattr(passes, "_TASK_AMPLITUDES", 2**9)
        np.testing.assert_allclose(string_means(state, strings), expected, rtol=0, atol=1e-12)


@given(states(), st.data())
def test_ladder_operators_of_any_degree_match_their_matrix(state, data):
    factors = st.tuples(st.integers(0, state.qubits - 1), st.integers(0, 1))
    terms = data.draw(st.lists(st.lists(factors, max_size=6).map(tuple), min_size=1, max_size=6))
    operator = of.FermionOperator()
    operator.terms = {term: 1 + 0.3j * k for k, term in enumerate(terms)}
    assert mean(state, operator) == pytest.approx(by_matrix(state, operator), abs=1e-12)


@given(states(), st.data())
def test_majoranas_match_their_matrix(state, data):
    terms = data.draw(st.lists(st.sets(st.integers(0, 2 * state.qubits - 1)), min_size=1))
    operator = of.MajoranaOperator.from_dict({tuple(sorted(term)): 1 - 2j for term in terms})
    expected = by_matrix(state, of.jordan_wigner(operator))
    assert mean(state, operator) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("real", [False, True])
def test_a_two_body_energy_is_the_same_float_in_every_form(real):
    state = random_state(np.random.default_rng(1), 3, 1, 1)
    tensors = of.random_interaction_operator(5, real=real, seed=2)
    paulis = of.jordan_wigner(tensors)
    forms = (
        tensors,
        of.get_fermion_operator(tensors),
        paulis,
        of.qubit_operator_to_pauli_sum(paulis),
    )
    for operator in forms:
        found = mean(state, operator)
        assert isinstance(found, float)
        assert found == pytest.approx(by_matrix(state, paulis).real, abs=1e-10)


@given(states(most=3))
def test_one_rdm_matches_the_ladder_matrices(state):
    n, vector = state.qubits, full_vector(state)
    lowered = np.array([of.jordan_wigner_ladder_sparse(n, j, 0) @ vector for j in range(n)])
    np.testing.assert_allclose(one_rdm(state, n), lowered.conj() @ lowered.T, rtol=0, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e200])
def test_no_coefficient_is_too_small_or_too_large(scale):
    state = random_state(np.random.default_rng(3), 3, 1)
    tensors = of.random_interaction_operator(4, seed=4)
    fermions = of.get_fermion_operator(tensors)
    for operator in tensors, fermions, of.jordan_wigner(fermions):
        assert mean(state, operator * scale) / scale == pytest.approx(by_matrix(state, fermions))


def test_a_constant_is_exact_although_the_norm_is_not():
    state = random_state(np.random.default_rng(5), 6, 1, 1)
    z = of.QubitOperator(f"Z{state.stored[0]}")
    assert mean(state, z + 1e9) - 1e9 == pytest.approx(by_matrix(state, z).real, abs=1e-6)
    assert mean(state, of.QubitOperator()) == 0
    assert string_means(state, []).shape == (0,)
    assert one_rdm(FinalState(np.ones(1, np.complex64), [], {}, {}), 0).shape == (0, 0)


def test_a_string_may_cross_a_hundred_lone_qubits():
    pair = np.array([0, 0.6, 0.8j, 0], np.complex64)
    state = FinalState(pair, [0, 102], {}, dict.fromkeys(range(1, 102), np.array([0j, 1])))
    assert mean(state, of.FermionOperator("0^ 102")) == pytest.approx(0.48j)
    assert one_rdm(state, 103)[102, 0] == pytest.approx(-0.48j)


def test_strings_share_passes_and_a_broken_parity_takes_none(monkeypatch):
    counts, sums = [], passes._sums
    monkeypatch.setattr(passes, "_sums", lambda a, b: counts.append(len(b.flips)) or sums(a, b))
    spins = {6: ([0, 2, 4], 0), 7: ([1, 3, 5], 1)}
    state = FinalState(unit(np.random.default_rng(6), 64).astype("c8"), [*range(6)], spins, {})
    assert string_means(state, [{0: "X", 1: "X"}, {6: "Y"}]).tolist() == [0, 0]
    assert counts == []
    one_rdm(state, 8)
    assert counts == [1 + 2 * 6]


def test_threads_change_no_bit_and_memory_stays_small(monkeypatch):
    rng = np.random.default_rng(7)
    state, strings = random_state(rng, 19, 0, 1), random_strings(rng, 20, 4)
    monkeypatch.setattr(passes, "_TASK_AMPLITUDES", 2**17)
    found = []
    for steps, threads in (np.inf, 1), (0, 1), (0, 3):
        monkeypatch.setattr(passes, "_UNCOMPILED_STEPS", steps)
        monkeypatch.setattr(passes, "cores", functools.partial(int, threads))
        found.append(string_means(state, strings))
        tracemalloc.start()
        string_means(state, strings)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < state.amplitudes.nbytes / 5
    assert found[1].tolist() == found[2].tolist()
    np.testing.assert_allclose(found[0], found[1], rtol=0, atol=1e-14)


def test_a_small_call_compiles_nothing(monkeypatch):
    monkeypatch.setattr(passes, "compiled", None)
    state = random_state(np.random.default_rng(8), 12)
    hubbard = of.fermi_hubbard(6, 1, 1.0, 4.0)
    assert mean(state, hubbard) == pytest.approx(by_matrix(state, hubbard).real)


def test_refusals_name_their_cause():
    state = random_state(np.random.default_rng(9), 2, 0, 20)
    with pytest.raises(LimitError, match="21 modes"):
        mean(state, of.FermionOperator([(j, 1) for j in range(21)]))
    with pytest.raises(InputError, match="23 modes"):
        mean(state, of.FermionOperator("22^ 0"))
    with pytest.raises(InputError, match="finite"):
        mean(state, of.QubitOperator("Z0", np.nan))
