"""Dividing an operator among circuits, in each of which a part of it is a function of the bits.

Where it can, a part is measured in orbitals, so that the particle number stays known. Occupations
need no change of basis. The bonds of a lattice take a few matchings, and any other one-body part
its own eigenvectors. Two-body parts are sums of squares, and the rest is taken as Pauli strings.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np
import openfermion as of
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from cirqdpp.core.errors import LimitError
from cirqdpp.fermions.hamiltonians import Quadratic
from cirqdpp.fermions.jordan_wigner import Term
from cirqdpp.fermions.polynomials import LADDER, PauliTerms, Polynomial, tensor_terms
from cirqdpp.fermions.shots.factoring import antisymmetric_tensor, any_squares, spin_free_squares

MAX_CIRCUITS = 5000
_MAX_MATCHINGS = 6  # With more, one deep circuit for the eigenvectors is better.
_ROUNDING = 1e-12


class Setting(NamedTuple):
    """A basis to measure in, and what each shot then says.

    Attributes:
        basis: a Pauli letter for some qubits. Or a matrix whose columns are the modes to measure:
            n x n for orbitals, or 2n x 2n for Majorana operators.
        read: from (shots, n) zeros and ones to each shot's value, or row of values.
    """

    basis: Mapping[int, str] | np.ndarray
    read: Callable[[np.ndarray], np.ndarray]

    def times(self, factor: complex) -> Setting:
        return Setting(self.basis, lambda bits: factor * self.read(bits))


def settings_of(
    observable: PauliTerms | Polynomial, n: int, has_fixed_number: bool
) -> tuple[complex, list[Setting]]:
    """The operator's constant, and settings whose means add up to the rest.

    With `has_fixed_number`, terms that change the particle number have mean 0, and are left out.
    """
    if not isinstance(observable, Polynomial):
        constant = sum(value for value, letters in observable if not letters)
        return constant, _pauli_settings([term for term in observable if term[0] and term[1]])
    terms = dict(observable.terms)
    constant = terms.pop((), 0)
    for term, value in tensor_terms(observable.tensors):
        terms[term] = terms.get(term, 0) + value
    # OpenFermion drops what is under 1e-8, so the largest term is made 1.
    scale = max(map(abs, terms.values()), default=0) or 1
    operator = _normal_ordered({t: v / scale for t, v in terms.items()}, observable.factors)
    constant += scale * operator.terms.pop((), 0)
    if has_fixed_number:
        operator.terms = {term: v for term, v in operator.terms.items() if _keeps_number(term)}
    adjoint, settings = of.normal_ordered(of.hermitian_conjugated(operator)), []
    for factor in (1, 1j):
        part = operator * (0.5 / factor) + adjoint * (0.5 * factor)
        part.compress()
        settings += [each.times(factor * scale) for each in _hermitian_settings(part.terms, n)]
    return constant, settings


def _normal_ordered(terms: dict[Term, complex], factors: np.ndarray) -> of.FermionOperator:
    if factors.all():
        operator = of.FermionOperator()
        operator.terms = terms
    else:
        products = {tuple(2 * j + kind for j, kind in term): v for term, v in terms.items()}
        operator = of.get_fermion_operator(of.MajoranaOperator.from_dict(products))
    return of.normal_ordered(operator)


def _keeps_number(term: Term) -> bool:
    return 2 * sum(kind for _, kind in term) == len(term)


def _is_diagonal(term: Term) -> bool:
    return [j for j, kind in term if kind] == [j for j, kind in term if not kind]


def _hermitian_settings(given: Mapping[Term, complex], n: int) -> Iterator[Setting]:
    """The settings of a Hermitian operator with no constant, in normal order."""
    terms, squares = dict(given), None
    two_body: dict[Term, complex] = {
        term: v for term, v in terms.items() if len(term) == 4 and _keeps_number(term)
    }
    if not all(map(_is_diagonal, two_body)):
        if (squares := spin_free_squares(antisymmetric_tensor(two_body, n))) is None:
            two_body = {term: v for term, v in two_body.items() if not _is_diagonal(term)}
            squares = any_squares(antisymmetric_tensor(two_body, n))
        terms = {term: v for term, v in terms.items() if term not in two_body}
        for weight, matrix in zip(squares.weights, squares.matrices, strict=True):
            basis, energies = normal_modes(matrix, 1)
            yield Setting(basis, functools.partial(_square, weight, energies))
    parts = np.zeros((2, 2, n, n), complex)
    for term in [term for term in terms if len(term) == 2]:
        (p, s), (q, t) = term
        parts[s, t, p, q] = terms.pop(term)
    hopping = parts[1, 0] + (squares.rest if squares else 0)
    quadratic = Quadratic(hopping, parts[1, 1] - parts[1, 1].T)
    matchings = None if squares else _matchings(np.abs(hopping) + np.abs(quadratic.pairing))
    # In normal order, a product of k occupations has the sign of reversing k factors.
    products = [
        (terms.pop(term).real * (-1) ** (len(term) // 4), [j for j, kind in term if kind])
        for term in list(filter(_is_diagonal, terms))
    ]
    if matchings is None:
        yield _quadratic_setting(quadratic)
    else:
        products += [(value, [j]) for j, value in enumerate(hopping.diagonal().real) if value]
        for bonds in matchings:
            yield _quadratic_setting(Quadratic(hopping * bonds, quadratic.pairing * bonds))
    if products:
        yield Setting({}, functools.partial(_occupations, products))
    yield from _pauli_settings(Polynomial(terms, {}, LADDER).pauli_terms())


def _occupations(products: list[tuple[float, list[int]]], bits: np.ndarray) -> np.ndarray:
    total = np.zeros(len(bits))
    for value, own in products:
        total += value * bits[:, own].all(axis=1)
    return total


def _square(weight: float, energies: np.ndarray, bits: np.ndarray) -> np.ndarray:
    return weight * (bits @ energies) ** 2


def _matchings(sizes: np.ndarray) -> list[np.ndarray] | None:
    """Masks of bonds that share no mode, which cover the matrix; None if it takes too many."""
    bonds = np.triu(sizes > 0, 1)
    if (bonds | bonds.T).sum(axis=1).max(initial=0) > _MAX_MATCHINGS:
        return None
    graph = nx.line_graph(nx.Graph(np.argwhere(bonds).tolist()))
    by_length = sorted(graph, key=lambda bond: (abs(bond[0] - bond[1]), min(bond)))
    colours = nx.greedy_color(graph, lambda *_: by_length)
    masks = np.zeros((max(colours.values(), default=-1) + 1, *sizes.shape), bool)
    for (p, q), colour in colours.items():
        masks[colour, [p, q], [q, p]] = True
    return list(masks) if len(masks) <= _MAX_MATCHINGS else None


def _quadratic_setting(terms: Quadratic) -> Setting:
    """With pairing, the terms are sum_k e_k (n_k - 1/2), plus half the trace of the hopping."""
    if not terms.pairing.any():
        basis, energies = normal_modes(terms.hopping, 1)
        return Setting(basis, lambda bits: bits @ energies)
    basis, energies = normal_modes(terms.majorana_matrix(), 2)
    return Setting(basis, lambda bits: (bits - 0.5) @ energies + terms.hopping.trace().real / 2)


def normal_modes(matrix: np.ndarray, d: int) -> tuple[np.ndarray, np.ndarray]:
    """The modes and energies of a Hermitian matrix or, if d is 2, of one on Majorana operators.

    Uncoupled sets of modes stay so, and each gets a run of columns near the middle of its rows.
    """
    n = len(matrix) // d
    joined = (np.abs(matrix) > _ROUNDING).reshape(n, d, n, d).any(axis=(1, 3))
    count, labels = connected_components(joined)
    basis, column = np.zeros_like(matrix), 0
    for modes in sorted((np.flatnonzero(labels == k) for k in range(count)), key=np.mean):
        rows = (d * modes[:, None] + np.arange(d)).ravel()
        block = matrix[np.ix_(rows, rows)]
        own = _planes(block) if d == 2 else np.linalg.eigh(np.real_if_close(block))[1]
        basis[rows, column : (column := column + len(rows))] = own
    return basis, (basis.conj().T @ matrix @ basis).diagonal(d - 1)[::d].real


def _planes(antisymmetric: np.ndarray) -> np.ndarray:
    """Schur's vectors in pairs. Those of the eigenvalue 0 come singly, and are paired last."""
    form, vectors = scipy.linalg.schur(antisymmetric)
    firsts = np.flatnonzero(form.diagonal(-1))
    paired = np.stack([firsts, firsts + 1], axis=1).ravel()
    return vectors[:, np.append(paired, np.setdiff1d(np.arange(len(form)), paired))]


def _pauli_settings(terms: PauliTerms) -> list[Setting]:
    """A setting for each group of strings that agree on every qubit, the longest placed first."""
    groups: list[tuple[dict[int, str], PauliTerms]] = []
    for value, letters in sorted(terms, key=lambda term: -len(term[1])):
        for basis, members in itertools.chain(groups, [({}, [])]):
            if all(basis.get(qubit, letter) == letter for qubit, letter in letters.items()):
                groups += [] if members else [(basis, members)]
                basis.update(letters)
                members.append((value, letters))
                break
        if len(groups) > MAX_CIRCUITS:
            raise LimitError(f"the operator's Pauli strings take over {MAX_CIRCUITS:,} circuits")
    return [Setting(basis, functools.partial(_signs, members)) for basis, members in groups]


def _signs(terms: PauliTerms, bits: np.ndarray) -> np.ndarray:
    parts = (value * (1 - 2 * (bits[:, list(own)].sum(axis=1) % 2)) for value, own in terms)
    return sum(parts, np.zeros(len(bits)))
