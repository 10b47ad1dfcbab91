"""Fixed numbers, measurements, entanglement and repeated evolution, against many-body matrices."""

import itertools
import warnings

import cirq
import numpy as np
import openfermion as of
import pytest
import reference as ref
import scipy.linalg
import scipy.sparse as sp
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from test_state import covariance, hopping, ising, matrix, projector, random_hamiltonian

import cirqdpp as cd

F, State = of.FermionOperator, cd.GaussianState
SEEDS, BETAS = st.integers(0, 999), st.sampled_from([None, 0.7])
SOME_MODES = st.lists(st.integers(0, 3), unique=True)


def both(n, conserving, seed, beta):
    H = random_hamiltonian(n, conserving, seed)
    return State.from_hamiltonian(H, beta=beta), ref.thermal_state(H, beta)


def collapsed(rho, bits, modes):
    kept = (ref.bit_table(len(rho).bit_length() - 1)[:, modes] == bits).all(axis=1)
    part = rho * np.outer(kept, kept)
    return part, part.trace().real


def lowest(H, kept):
    energies, vectors = np.linalg.eigh(H[np.ix_(kept, kept)])
    return energies[0], projector(np.eye(len(H))[:, kept] @ vectors[:, 0])


@given(SEEDS, st.integers(0, 4), st.sampled_from([1, 1e-100, 1e100]))
def test_a_number_of_particles(seed, count, scale):
    H = random_hamiltonian(4, True, seed)
    _, rho = lowest(matrix(H, 4), ref.bit_table(4).sum(axis=1) == count)
    state = State.from_hamiltonian(H * scale, particles=count)
    assert state.covariance() == pytest.approx(covariance(rho), abs=1e-9)


@given(SEEDS, st.integers(0, 2), st.integers(0, 2))
def test_a_number_for_each_spin(seed, up, down):
    h, bits = ref.gaussian(seed, 4, 4, True), ref.bit_table(4)
    h = (h + h.conj().T) * np.kron(np.ones((2, 2)), np.eye(2))
    kept = (bits[:, 0::2].sum(axis=1) == up) & (bits[:, 1::2].sum(axis=1) == down)
    _, rho = lowest(matrix(of.QuadraticHamiltonian(h), 4), kept)
    state = State.from_hamiltonian(h, particles=(up, down))
    assert state.covariance() == pytest.approx(covariance(rho), abs=1e-9)


@pytest.mark.parametrize("particles", [16, (8, 8)])
def test_an_open_shell_warns_and_does_not_depend_on_rounding(particles):
    H = of.fermi_hubbard(4, 4, 1, 0)
    h, noise = of.get_quadratic_hamiltonian(H).hermitian_part, ref.gaussian(0, 32, 32, True)
    with pytest.warns(UserWarning, match="Fermi energy is degenerate") as caught:
        state, *others = [
            State.from_hamiltonian(form, particles=particles)
            for form in (H, 0.3 * h + np.eye(32), h + 1e-15 * (noise + noise.conj().T))
        ]
    assert [warning.filename for warning in caught] == [__file__] * 3
    assert state.expectation(H) == pytest.approx(-24)
    assert state.one_rdm().diagonal().reshape(-1, 2).sum(axis=0) == pytest.approx([8, 8])
    assert [state.fidelity(other) for other in others] == pytest.approx([1, 1])


def test_a_closed_shell_does_not_warn():
    H = of.fermi_hubbard(4, 4, 1, 0)
    with warnings.catch_warnings(action="error"):
        states = [State.from_hamiltonian(H, particles=k) for k in (0, 10, (5, 11), 32)]
    assert [state.expectation(H) for state in states] == pytest.approx([0, -24, -24, 0], abs=1e-9)


@given(st.booleans(), SEEDS, BETAS, SOME_MODES)
def test_every_outcome_is_postselected_or_refused(conserving, seed, beta, modes):
    state, rho = both(4, conserving, seed, beta)
    for bits in itertools.product((0, 1), repeat=len(modes)):
        part, chance = collapsed(rho, bits, modes)
        if chance > 1e-7:
            found = state.postselect(bits, modes).covariance()
            assert found == pytest.approx(covariance(part / chance), abs=1e-7)
        elif beta is None and chance < 1e-25:
            with pytest.raises(cd.InputError, match="impossible"):
                state.postselect(bits, modes)
    assert state.covariance() == pytest.approx(covariance(rho), abs=1e-9)


@given(st.booleans(), SEEDS, BETAS, SOME_MODES)
def test_a_measurement_leaves_the_state_of_its_bits(conserving, seed, beta, modes):
    state, rho = both(4, conserving, seed, beta)
    bits, after = state.measure(modes, seed=seed)
    part, chance = collapsed(rho, bits, modes)
    assert after.covariance() == pytest.approx(covariance(part / chance), abs=1e-7)
    assert list(state.measure(modes, seed=seed)[0]) == list(after.measure(modes)[0]) == list(bits)


@pytest.mark.parametrize(("conserving", "beta"), [(True, 0.3), (False, 0.3), (False, None)])
def test_measurements_follow_borns_rule(conserving, beta):
    (state, rho), rng = both(3, conserving, 2, beta), np.random.default_rng(0)
    counts = np.bincount([state.measure([2, 0], seed=rng)[0] @ [2, 1] for _ in range(1000)])
    chances = [collapsed(rho, bits, [2, 0])[1] for bits in ref.bit_table(2)]
    assert scipy.stats.chisquare(counts, 1000 * np.array(chances)).pvalue > 1e-3


@pytest.mark.parametrize("conserving", [True, False])
@pytest.mark.parametrize("time", [1e-3, 0.4])
def test_a_long_trajectory_follows_the_state_vector(conserving, time):
    H, rng = random_hamiltonian(5, conserving, 4), np.random.default_rng(0)
    U, table = scipy.linalg.expm(-1j * time * matrix(H, 5)), ref.bit_table(5)
    state, vector = State.from_orbitals(np.eye(5, 2)), np.eye(32)[0b11000]
    for mode in rng.integers(5, size=2000):
        (bit,), state = state.evolve(H, time).measure([mode], seed=rng)
        vector = ref.unit(U @ vector * (table[:, mode] == bit))
    assert state.covariance() == pytest.approx(covariance(projector(vector)), abs=1e-8)
    assert "pure" in repr(state)


def test_an_unlikely_outcome_is_exact():
    state = State.from_orbitals([[1e-5], [0.6], [0.8j]])
    assert state.postselect("1", [0]).one_rdm() == pytest.approx(np.diag([1, 0, 0]), abs=1e-12)
    coins = State(np.zeros((400, 400))).postselect("10" * 100, range(200))
    assert coins.one_rdm() == pytest.approx(np.diag([1, 0] * 100))


@given(st.booleans(), SEEDS, BETAS)
def test_two_rdm(conserving, seed, beta):
    state, rho = both(4, conserving, seed, beta)
    c = np.array([matrix(F(f"{j}"), 4) for j in range(4)])
    pairs = c[:, None] @ c
    wanted = np.einsum("qpji,rsji->pqrs", pairs.conj(), pairs @ rho)
    assert state.two_rdm() == pytest.approx(wanted, abs=1e-9)


@given(st.booleans(), SEEDS, BETAS, SOME_MODES)
def test_a_reduced_state_takes_the_modes_in_their_order(conserving, seed, beta, modes):
    state, rho = both(4, conserving, seed, beta)
    rows = [2 * j + i for j in modes for i in (0, 1)]
    found = state.reduced(modes).covariance()
    assert found == pytest.approx(covariance(rho)[np.ix_(rows, rows)], abs=1e-9)


@given(st.booleans(), SEEDS, BETAS, st.integers(1, 4))
def test_renyi_entropies_and_the_spectrum(conserving, seed, beta, size):
    (state, rho), modes = both(4, conserving, seed, beta), range(size)
    part = cirq.partial_trace(rho.reshape([2] * 8), modes).reshape(2**size, -1)
    values = np.linalg.eigvalsh(part).clip(0)
    for order in (0.5, 2, 7):
        wanted = np.log((values**order).sum()) / (1 - order)
        assert state.entropy(modes, order=order) == pytest.approx(wanted, abs=1e-6)
    for order in (1e308, np.inf):
        assert state.entropy(modes, order=order) == pytest.approx(-np.log(values[-1]), abs=1e-9)
    for order in (1 - 1e-13, 1 + 1e-13):
        assert state.entropy(modes, order=order) == pytest.approx(state.entropy(modes), abs=1e-9)
    energies = state.entanglement_spectrum(modes)
    levels = cirq.kron(*([[n, 1 - n]] for n in 1 / (1 + np.exp(energies))))
    assert np.sort(levels.real.ravel()) == pytest.approx(values, abs=1e-9)
    assert list(energies) == sorted(energies)


def test_low_orders_count_what_is_entangled_and_no_rounding():
    sea = State.from_hamiltonian(hopping(12), particles=2).evolve(np.diag(np.arange(12)), 1)
    assert sea.entropy(range(6), order=0) == pytest.approx(2 * np.log(2))
    assert sea.entropy(range(12), order=0.01) == 0
    assert State.from_hamiltonian(ising(6, 1)).entropy(range(4), order=0) == pytest.approx(
        np.log(4)
    )
    faint = State.from_orbitals([[1], [1e-10]])
    assert faint.entropy([0], order=0.1) == pytest.approx(np.log(1.01) / 0.9)


def test_the_spectrum_of_a_thermal_state_is_its_hamiltonians():
    state = State.from_hamiltonian(np.diag([3, -1, 100, -100]), beta=2)
    for each in (state, State(state.covariance())):
        assert each.entanglement_spectrum(range(4)) == pytest.approx([-np.inf, -2, 6, np.inf])


@given(st.booleans(), SEEDS, st.floats(-3, 3), st.integers(0, 1))
def test_evolution_of_a_state_without_pairing(conserving, seed, time, fewer):
    (state, rho), H = both(3, True, seed // 2, 0.5), random_hamiltonian(3 - fewer, conserving, seed)
    U = scipy.linalg.expm(-1j * time * np.kron(matrix(H, 3 - fewer), np.eye(2**fewer)))
    for start in (state, State(state.covariance())):
        found = start.evolve(H, time).covariance()
        assert found == pytest.approx(covariance(U @ rho @ U.conj().T), abs=1e-9)


def test_a_hamiltonian_that_is_changed_in_place_is_new():
    class Local(F):  # It cannot be pickled.
        pass

    start, bond = State.from_orbitals([[1], [0]]), F("0^ 1") + F("1^ 0")
    local = Local()
    local.terms = dict(bond.terms)
    for H in (
        hopping(2),
        sp.csr_array(hopping(2)),
        of.get_quadratic_hamiltonian(bond),
        bond,
        local,
    ):
        for strength in (1, 2, 4):
            assert start.evolve(H, 0.3).probability("10") == pytest.approx(
                np.cos(0.3 * strength) ** 2
            )
            H *= 2


def test_only_the_latest_hamiltonians_stay_diagonalised(monkeypatch):
    state, calls, eigh = State.from_orbitals(np.eye(7, 3)), [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda h: calls.append(h) or eigh(h))
    for time, strength in itertools.product(range(5), (0.123, 0.456)):
        state = state.evolve(strength * hopping(7), time)
    assert len(calls) == 2
    for strength in (*range(20), 0.123):
        state.evolve(strength * hopping(7), 1)
    assert len(calls) == 23


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: State.from_hamiltonian(hopping(2), particles=3), "no room for 3"),
        (lambda s: State.from_hamiltonian(np.eye(2), particles=(0, 2)), "2 spin-down"),
        (lambda s: State.from_hamiltonian(hopping(2), particles=-1), "non-negative integer"),
        (lambda s: State.from_hamiltonian(hopping(2), particles=1.5), "non-negative integer"),
        (lambda s: State.from_hamiltonian(hopping(2), particles=(1, 1, 0)), "a pair"),
        (lambda s: State.from_hamiltonian(np.eye(3), particles=(1, 1)), "even number"),
        (lambda s: State.from_hamiltonian(hopping(2), particles=(1, 0)), r"\[0\^ 1\] mixes"),
        (lambda s: State.from_hamiltonian(ising(2, 1), particles=1), r"pairing term \[0\^ 1\^\]"),
        (lambda s: State.from_hamiltonian(hopping(2), particles=0, beta=np.inf), "not both"),
        (lambda s: State.from_hamiltonian(hopping(2), particles=1, excited=[0]), "not both"),
        (lambda s: s.postselect("0", [0]), "impossible.* mode 0 reads 0"),
        (lambda s: s.postselect("0", [0, 1]), "2 zeros and ones"),
        (lambda s: s.measure([0, 0]), "more than once"),
        (lambda s: s.measure([0], seed=0.5), "seed"),
        (lambda s: s.reduced([3]), "from 0 to 2"),
        (lambda s: s.entropy([0], order=-1), "order"),
        (lambda s: s.entropy([0], order=np.nan), "order"),
        (lambda s: s.evolve(1e200 * hopping(3), 1e200), "overflows"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(cd.InputError, match=message):
        call(State.from_orbitals(np.eye(3, 1)))


def test_a_two_rdm_past_the_limit_is_refused():
    with pytest.raises(cd.LimitError, match="limit"):
        State.from_orbitals(np.eye(101, 1)).two_rdm()
