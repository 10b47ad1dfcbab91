"""Laws from OpenFermion's objects, against its sparse operators."""

import numpy as np
import openfermion as of
import pytest
import reference as ref
from hypothesis import assume, given
from hypothesis import strategies as st

import cirqdpp as cd

F = of.FermionOperator
HAMILTONIANS = {
    "Kitaev": ref.kitaev(5),
    "Kitaev with a zero mode": ref.kitaev(5, mu=0, delta=1),
    "BCS": of.mean_field_dwave(2, 1, 1.0, 0.8, 0.3, periodic=False),
    "degenerate ring": sum(
        (F(f"{j}^ {(j + 1) % 4}") + F(f"{(j + 1) % 4}^ {j}") for j in range(4)), F()
    ),
    "not normal ordered": F("0 0^", 2) + F("1 2^", 1j) + F("2 1^", -1j) + F("", 3),
    "complex pairing": of.random_quadratic_hamiltonian(4, conserves_particle_number=False, seed=3),
    "chemical potential": of.QuadraticHamiltonian(np.diag([0.0, 1, 2]), chemical_potential=1.5),
}


@pytest.mark.parametrize("beta", [None, 0, 0.8, 30])
@pytest.mark.parametrize("name", HAMILTONIANS)
def test_ground_and_thermal_states(name, beta):
    dpp, law = (
        cd.FreeFermions(HAMILTONIANS[name], beta=beta),
        ref.fermion_law(HAMILTONIANS[name], beta),
    )
    assert ref.distance(dpp.outcomes(), law) < 1e-10
    sizes = np.bincount(list(map(len, law)), list(law.values()), minlength=6)
    assert dpp.size_distribution() == pytest.approx(sizes[: len(dpp.size_distribution())], abs=1e-8)
    assert dpp.inclusion_probability([0, 2]) == pytest.approx(
        sum(p for S, p in law.items() if {0, 2} <= {*S}), abs=1e-7
    )
    assert ref.distance(ref.plan_law(cd.plan(dpp)), law) < 1e-10


def test_the_kernel_is_the_transposed_density_matrix():
    hamiltonian = of.random_quadratic_hamiltonian(4, conserves_particle_number=True, seed=0)
    hop = of.get_sparse_operator(F("0^ 2"), 4)
    expected = (hop @ ref.thermal_state(hamiltonian, 1.0)).trace()
    assert cd.FreeFermions(hamiltonian, beta=1.0).kernel()[2, 0] == pytest.approx(expected)
    with pytest.raises(cd.InputError, match="Pfaffian"):
        cd.FreeFermions(ref.kitaev(3)).kernel()


@pytest.mark.parametrize(
    ("hamiltonian", "message"),
    [
        (F("0^ 1^ 1 0"), r"not quadratic.*\[0\^ 1\^ 1 0\]"),
        (F("2^") + F("2"), r"not quadratic.*\[2\^\]"),
        (F("0^ 1"), r"not Hermitian.*\[0\^ 1\]"),
        (F("0^ 1^") + F("0 1"), r"not Hermitian.*\[0\^ 1\^\]"),
        (of.random_interaction_operator(2, seed=0), "not quadratic"),
        (np.eye(2), "QuadraticHamiltonian"),
    ],
)
def test_a_bad_term_is_named(hamiltonian, message):
    with pytest.raises(cd.InputError, match=message):
        cd.FreeFermions(hamiltonian)


def creators(X):
    return [sum((F(((j, 1),), x) for j, x in enumerate(column)), F()) for column in X.T]


@pytest.mark.parametrize(
    "law", [cd.ProjectionDPP, cd.LoaderDPP, cd.LEnsemble, lambda X: cd.KDPP(X, 1)]
)
def test_operators_stand_for_columns(law):
    X = ref.unit(ref.gaussian(0, 4, 2, True))
    for operators in (creators(X), [cd.loader_operator(x) for x in X.T]):
        assert ref.distance(law(operators).outcomes(), law(X).outcomes()) < 1e-12
    with pytest.raises(cd.InputError, match="creation operator or Hermitian"):
        law([F("0")])


@given(ref.matrices(max_rows=5), st.integers(0, 99))
def test_amplitudes_and_overlaps_of_slater_determinants(X, seed):
    assume(ref.acceptance(X) > 1e-6)
    Y = ref.gaussian(seed, *X.shape, True)

    def state(X):
        vector = np.eye(2 ** len(X), 1)[:, 0]
        for operator in creators(X)[::-1]:
            vector = of.get_sparse_operator(operator, len(X)) @ vector
        return ref.unit(vector)

    dpp = cd.ProjectionDPP(X)
    found = [dpp.amplitude(np.flatnonzero(bits)[::-1]) for bits in ref.bit_table(len(X))]
    np.testing.assert_allclose(found, state(X), atol=1e-10)
    assert dpp.overlap(cd.ProjectionDPP(Y)) == pytest.approx(np.vdot(state(X), state(Y)), abs=1e-10)


@given(ref.matrices(allow_complex=False), st.integers(0, 99), st.sampled_from([0, 1, 1e4]))
def test_a_circuit_for_any_skew_law(X, seed, scale):
    assume(ref.acceptance(X) > 1e-6)
    A = np.round(ref.gaussian(seed, X.shape[1], X.shape[1])) * scale
    found = ref.plan_law(cd.plan(cd.SkewDPP(X, A - A.T)))
    assert ref.distance(found, ref.skew_law(X, A - A.T)) < 1e-8
