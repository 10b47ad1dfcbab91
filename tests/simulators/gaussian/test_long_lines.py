"""Strings that reach along the line: their algebra, their signs and their memory."""

import functools
import gc
import tracemalloc

import cirq
import numpy as np
import openfermion as of
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.fermions.majoranas.products import Mask, Product, factors_of

FACTORS = st.lists(st.integers(0, 11), min_size=1, max_size=20)
CHAINS = {
    "hopping": (lambda line: cirq.X.on_each(line[::2]), cirq.ISWAP**0.3, cirq.rz(0.4)),
    "kicked": (cirq.rx(0.4).on_each, cirq.ZZ**0.3, cirq.rx(0.4)),
}


def chain(name, n):
    line, (start, bond, kick) = cirq.LineQubit.range(n), CHAINS[name]
    bonds = [[bond(*line[j : j + 2]) for j in range(t, n - 1, 2)] for t in (0, 1)]
    return cirq.Circuit.from_moments(
        start(line), *bonds, kick.on_each(line), cirq.measure(*line, key="m")
    )


@given(FACTORS, FACTORS)
def test_products_against_openfermion(left, right):
    first, second = (
        functools.reduce(Product.times, [Product(Mask((a, a + 1))) for a in each])
        for each in (left, right)
    )
    product = first.times(second)
    factors = tuple(factors_of(product.x))
    assert {factors: 1j**product.k} == of.MajoranaOperator(tuple(left + right)).terms
    assert product.x.bit_count() == len(factors)


@pytest.mark.parametrize("name", CHAINS)
def test_a_shot_of_a_shallow_chain_takes_linear_memory(name, monkeypatch):
    """With a bit for each Majorana, a qubit of the longer chain would take 16% to 36% more."""
    monkeypatch.setattr("cirqdpp.core.machine._INTERPRETED_STEPS", 0)
    simulator, each = cd.GaussianSimulator(0), []
    simulator.run(chain(name, 20))  # Compiles the loop.
    for n in (500, 4000):
        circuit = chain(name, n)
        gc.collect()  # Empties the lists of free objects, whose reuse is not traced.
        tracemalloc.start()
        try:
            simulator.run(circuit)
            each.append(tracemalloc.get_traced_memory()[1] / n)
        finally:
            tracemalloc.stop()
    assert each[1] < 1.08 * each[0]


@pytest.mark.parametrize("as_noise", [False, True])
def test_flips_keep_their_signs_along_a_line(as_noise):
    """X commutes with XX, so the two halves of XX flip every qubit once more."""
    line = cirq.LineQubit.range(150)
    flipped = np.random.default_rng(0).random(150) < 0.5
    flip = cirq.bit_flip(1) if as_noise else cirq.X
    pairs = [(cirq.XX**0.5)(*line[j : j + 2]) for j in range(0, 150, 2)]
    flips = [flip(q) for q, chosen in zip(line, flipped, strict=True) if chosen]
    circuit = cirq.Circuit(pairs, flips, pairs, cirq.measure(*line, key="m"))
    assert (cd.GaussianSimulator(0).run(circuit, repetitions=3).measurements["m"] != flipped).all()
    if not as_noise:
        found = cd.GaussianSimulator().one_rdm(circuit).diagonal()
        np.testing.assert_allclose(found, ~flipped, atol=1e-12)
