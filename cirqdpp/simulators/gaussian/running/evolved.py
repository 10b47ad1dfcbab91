"""The state after a free-fermion circuit, of which only what is asked for is computed."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.operations import UnsupportedError, name_of
from cirqdpp.core.steps import Reading, Translator, light_cone
from cirqdpp.fermions import wick
from cirqdpp.fermions.majoranas.frames import Frame
from cirqdpp.fermions.majoranas.products import IDENTITY, Product
from cirqdpp.fermions.polynomials import PauliTerms, Polynomial
from cirqdpp.linalg.fermionic.covariance import pfaffian, probability_of
from cirqdpp.simulators.gaussian.recognition.translation import translated
from cirqdpp.simulators.gaussian.running.moments import (
    MIXED,
    NOT_GAUSSIAN,
    GaussianMoments,
    NoisyMoments,
    moments_of,
)
from cirqdpp.simulators.gaussian.running.noisy_products import WideConeError
from cirqdpp.simulators.gaussian.running.readout import Readout
from cirqdpp.simulators.prepared import Program

_T = TypeVar("_T")
_MAX_EXPANDED_BITS = 12  # A probability as a sum of expectations takes 2^bits of them.
_OTHER_MODES = (
    "the state after it is not Gaussian, with a definite parity, in the qubits' own modes, so it "
    "has no covariance. Try run, probability, or the expectation of fermions or Pauli strings"
)
_DEFINITE = 1e-8  # How far the mean of a parity may be from +1 or -1.
_ODD_MEAN = 1e-6  # An odd operator's mean under this is what compilers leave.

_Moments: TypeAlias = GaussianMoments | NoisyMoments


class _OtherModesError(UnsupportedError):
    """The circuit is free-fermion, but not in the modes of its qubits."""


class EvolvedState:
    """A circuit's final state. Each question is answered from the light cone of its own qubits.

    `start` is the covariance before the circuit; by default, that of |0...0>.
    """

    def __init__(self, program: Program, start: np.ndarray | None = None) -> None:
        self._line, self._start = list(program.numbers), start
        self._ops = Translator(program.numbers).operations(program.body)
        for each in self._ops:
            if isinstance(each, Reading):  # Any condition comes after one.
                assert each.source is not None
                raise UnsupportedError(each.source, MIXED)

    def covariance(self, modes: Sequence[int]) -> np.ndarray:
        """The covariance of these modes, which are in ascending order.

        Without noise, Wick's theorem takes it to any even operator's mean, whatever the parity.
        """
        state, sources, signs, _ = self._own_majoranas(modes)
        return _signed(state.covariance(sources), signs)

    def whole_covariance(self) -> np.ndarray:
        """The covariance of all the modes. Raises unless it says everything about the state.

        Among domain walls, two Majoranas belong to no qubit. The means of odd operators are their
        correlations with the rest, which the covariance leaves out.
        """
        state, sources, signs, spare = self._own_majoranas(range(len(self._line)))
        if isinstance(state, NoisyMoments):
            raise UnsupportedError(state.noise, NOT_GAUSSIAN)
        whole, size = state.covariance(sources + spare), len(sources)
        if np.linalg.norm(whole[size:, :size]) > _ODD_MEAN:
            raise InputError(
                "the circuit's state has no definite parity, as it is a superposition of even and "
                "odd numbers of particles, so no GaussianState holds it. Ask the simulator itself "
                "for its expectation, probability, covariance or one_rdm"
            )
        return _signed(np.ascontiguousarray(whole[:size, :size]), signs)

    def expectation(self, operator: PauliTerms | Polynomial) -> complex:
        if not isinstance(operator, Polynomial):
            return wick.total(self._of_paulis(operator))
        even, odd = operator.even_part(), operator.odd_part()
        try:
            parts = self._of_fermions(even)
        except _OtherModesError:
            parts = self._of_paulis(even.pauli_terms())
        if odd.terms and not self._stay_odd(odd.modes()):
            parts += self._of_paulis(odd.pauli_terms())
        return wick.total(parts)

    def probability(self, qubits: Sequence[int], bits: Sequence[int]) -> float:
        """The chance that these qubits, in ascending order, read these bits."""
        state, (frame, readout) = self._translated(
            qubits, lambda frame: (frame, Readout(frame, qubits))
        )
        if isinstance(state, GaussianMoments) and (own := readout.pair_bits(bits)) is not None:
            covariance = state.covariance([a for pair in readout.pairs for a in pair])
            return probability_of(covariance, own) / (1 if readout.coin is None else 2)
        if len(qubits) > _MAX_EXPANDED_BITS:
            cause = (
                f"noise such as {name_of(state.noise)} leaves a state that is not Gaussian"
                if isinstance(state, NoisyMoments)
                else "these qubits are not modes of the circuit's fermions"
            )
            raise LimitError(
                f"{cause}, so a probability takes at most {_MAX_EXPANDED_BITS} qubits, not "
                f"{len(qubits)}: sample them with run()"
            )
        signed = [
            frame.z[qubit].times(IDENTITY, 2 * bit) for qubit, bit in zip(qubits, bits, strict=True)
        ]
        subsets = itertools.product(*((IDENTITY, each) for each in signed))
        terms = [(1 + 0j, functools.reduce(Product.times, subset)) for subset in subsets]
        return max(wick.total(state.means(terms)).real / len(terms), 0.0)

    def _of_fermions(self, even: Polynomial) -> list[complex]:
        """The means of an even operator's parts. Under noise, a covariance gives degree two."""
        state, sources, signs, _ = self._own_majoranas(even.modes())
        if isinstance(state, GaussianMoments):
            return wick.of_fermions(even, _signed(state.covariance(sources), signs))
        low, high = _of_degree(even, lambda k: k <= 2), _of_degree(even, lambda k: k > 2)
        parts = self._of_paulis(high.pauli_terms())
        place = {mode: 2 * j for j, mode in enumerate(even.modes())}
        kept = [place[mode] + i for mode in low.modes() for i in (0, 1)]
        covariance = state.covariance([sources[a] for a in kept])
        return parts + wick.of_fermions(low, _signed(covariance, [signs[a] for a in kept]))

    def _of_paulis(self, terms: PauliTerms) -> list[complex]:
        qubits = {qubit for _, letters in terms for qubit in letters}
        state, products = self._translated(qubits, lambda frame: wick.products_of(frame, terms))
        try:
            return state.means(products)
        except WideConeError:
            if len(terms) == 1:
                raise
        # A string's own light cone leaves more modes idle, which can lower its degree.
        return [part for term in terms for part in self._of_paulis([term])]

    def _stay_odd(self, modes: Sequence[int]) -> bool:
        """Whether these modes' Majoranas are odd in the frame too, so odd terms have no mean."""
        qubits = range(modes[-1] + 1)
        _, frame = self._translated(qubits, lambda frame: frame)
        strings = [0, *itertools.accumulate(frame.z[j].x.bit_count() for j in qubits)]
        return all(
            (string + frame.x[j].x.bit_count()) % 2 for j in modes for string in strings[j : j + 2]
        )

    def _own_majoranas(
        self, modes: Sequence[int]
    ) -> tuple[_Moments, list[int], list[int], list[int]]:
        """The state, the frame's Majoranas for these modes, their signs, and its others."""
        span = range(modes[0], modes[-1] + 1) if len(modes) else range(0)
        try:
            state, (size, (sources, signs)) = self._translated(
                span, lambda frame: (2 * frame.modes, frame.sources(modes))
            )
        except UnsupportedError as error:
            # This raises if the gates themselves are the trouble.
            self._translated(span, lambda frame: None)
            raise _OtherModesError(error.op, _OTHER_MODES) from None
        return state, sources, signs, sorted(set(range(size)).difference(sources))

    def _translated(
        self, qubits: Collection[int], read: Callable[[Frame], _T]
    ) -> tuple[_Moments, _T]:
        """Translate the light cone of these qubits.

        Returns the state of the frame's Majoranas, and what `read` makes of the frame.
        """
        parity = None if self._start is None else lambda: self._parity
        ops = light_cone(self._ops, qubits)
        found, observed = translated(ops, self._line, read, qubits, parity)
        return moments_of(found, self._start), observed

    @functools.cached_property
    def _parity(self) -> int:
        """The parity of the first state: 1, -1, or 0 if it has no definite one."""
        assert self._start is not None
        mean = (-1) ** (len(self._start) // 2) * pfaffian(self._start).real
        return round(mean) if abs(mean) > 1 - _DEFINITE else 0


def _of_degree(whole: Polynomial, wanted: Callable[[int], bool]) -> Polynomial:
    return replace(
        whole,
        terms={term: value for term, value in whole.terms.items() if wanted(len(term))},
        tensors={key: tensor for key, tensor in whole.tensors.items() if wanted(len(key))},
    )


def _signed(covariance: np.ndarray, signs: list[int]) -> np.ndarray:
    """The covariance, changed in place to that of its Majoranas times these signs."""
    if -1 in signs:
        covariance *= np.outer(signs, signs)
    return covariance
