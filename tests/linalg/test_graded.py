"""Weights, conditions and greedy choices, against Cauchy and Binet's sum in exact arithmetic."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.core.errors import InputError
from cirqdpp.linalg.graded import GradedFeatures
from cirqdpp.linalg.subsets import given_rows, greedy_rows
from cirqdpp.linalg.symmetric import log_symmetric_table

NONE = np.zeros(0, int)


def log(number):
    return math.log(number.numerator) - math.log(number.denominator) if number else -math.inf


class Exact:
    """Small integers whose column j is scaled by 2^powers[j], which may be far beyond floats."""

    def __init__(self, matrix, powers):
        self.matrix, self.powers = matrix, powers
        self.features = GradedFeatures(matrix * 1.0, powers * math.log(2), np.zeros(matrix.shape))
        self.weight = functools.cache(self._weight)

    def _weight(self, S):
        return sum(
            round(np.linalg.det(self.matrix[np.ix_(S, T)])) ** 2 * self.unit(list(T))
            for T in itertools.combinations(range(len(self.powers)), len(S))
        )

    def unit(self, columns):
        return Fraction(4) ** int(self.powers[columns].sum())

    def assert_greedy(self, taken, chosen):
        """Each choice gains the most, and it stops only when nothing has weight."""
        for row in [*chosen, None]:
            best = max(log(self.weight((*taken, i))) for i in range(len(self.matrix)))
            found = -math.inf if row is None else log(self.weight(taken := (*taken, row)))
            assert found == pytest.approx(best, abs=1e-6)


@st.composite
def graded(draw, spreads=(0, 4, 40, 3000)):
    rng, spread = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.sampled_from(spreads))
    return Exact(rng.integers(-2, 3, (5, 3)), rng.integers(-spread, spread + 1, 3))


@given(graded(), st.integers(1, 4))
def test_weights_at_any_scale(exact, size):
    subsets, unit = list(itertools.combinations(range(5), size)), exact.unit(exact.powers > 0)
    found = exact.features.log_weights(np.array(subsets))
    assert found.logs == pytest.approx([log(exact.weight(S) / unit) for S in subsets], abs=1e-9)
    assert found.error < 1e-9


def test_a_large_weight_is_a_bordered_determinant():
    F, logs = ref.gaussian(0, 6, 120, True), np.linspace(-2, 1, 120)
    found = GradedFeatures(F, logs, abs(F)).log_weights(np.array([[0, 2, 5]]), np.zeros(120, bool))
    rows = F[[0, 2, 5]] * np.exp(logs)
    assert found.logs[0] == pytest.approx(np.linalg.slogdet(rows @ rows.conj().T)[1])


@given(graded(), st.integers(0, 2))
def test_conditions_at_any_scale(exact, included):
    include, rest = np.arange(included), np.arange(included, 4)  # Row 4 is excluded.
    law = {S: exact.weight(S) for S in ref.subsets(4) if {*include} <= {*S}}
    total, found = sum(law.values()), exact.features.given(include, rest)
    assert (found is None) == (total == 0)
    if total:
        assert found.total.logs == pytest.approx(log(total / exact.unit(found.reference)), abs=1e-9)
        marginals = [float(sum(w for S, w in law.items() if i in S) / total) for i in rest]
        assert (found.root**2).sum(axis=1) == pytest.approx(marginals, abs=1e-10)


def test_an_infinite_scale_fills_its_column():
    features = GradedFeatures(np.eye(2), np.array([np.inf, 0]), np.zeros((2, 2)))
    assert features.given(NONE, np.array([1])) is None
    root = features.given(NONE, np.arange(2)).root
    np.testing.assert_allclose(root @ root.T, np.diag([1, 0.5]), atol=1e-15)


@given(graded(), st.booleans())
def test_greedy_choices_at_any_scale(exact, includes):
    first = int(includes and exact.matrix[0].any())
    features = GradedFeatures(exact.matrix * 1.0, exact.features.log_scales, np.full((5, 3), 8.0))
    most = np.linalg.matrix_rank(exact.matrix) - first
    chosen = features.greedy(np.arange(first), np.arange(first, 5), most, -math.inf)
    exact.assert_greedy(tuple(range(first)), [first + row for row in chosen])


def test_greedy_rows_take_the_first_of_equals_and_stop_at_the_least_gain():
    F = np.array([[0, 0, 0.5], [0, 2, 0], [2j, 0, 0], [1, 1, 0]])
    assert greedy_rows(F, 3) == [1, 2, 0]
    assert greedy_rows(F, 3, log_least_gain=0) == [1, 2]


@given(ref.matrices(), st.integers(0, 3))
def test_given_rows_are_a_schur_complement(F, included):
    include, rest = np.split(np.arange(len(F)), [included])
    if len(include) and np.linalg.matrix_rank(F[include]) < len(include):
        with pytest.raises(InputError, match="linearly dependent"):
            given_rows(F, include, rest, 0)
        return
    L, k = F @ F.conj().T, len(include)
    rows, log_weight = given_rows(F, include, rest, 0)
    schur = L[k:, k:] - L[k:, :k] @ np.linalg.solve(L[:k, :k], L[:k, k:])
    np.testing.assert_allclose(rows @ rows.conj().T, schur, atol=1e-8)
    assert log_weight == pytest.approx(np.linalg.slogdet(L[:k, :k])[1], abs=1e-8)


def test_a_condition_must_leave_the_rank_of_a_sample():
    with pytest.raises(InputError, match="rank 2, and samples have 3"):
        given_rows(np.eye(3), np.array([0]), np.array([1]), 3)


@given(st.lists(st.sampled_from([0, 1, 3, Fraction(1, 10**400), 10**400]), max_size=5))
def test_symmetric_polynomials_beyond_the_range_of_floats(values):
    table = log_symmetric_table(np.array([log(value) for value in values]), 3)
    for j, k in np.ndindex(table.shape):
        exact = sum(map(math.prod, itertools.combinations(values[:j], k)))
        assert table[j, k] == pytest.approx(log(exact), abs=1e-10)
