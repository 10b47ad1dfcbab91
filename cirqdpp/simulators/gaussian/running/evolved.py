"""The state after a unitary free-fermion circuit, of which only what is asked for is computed."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.operations import UnsupportedError
from cirqdpp.core.steps import Reading, Translator, light_cone
from cirqdpp.fermions import wick
from cirqdpp.fermions.majoranas.frames import Frame
from cirqdpp.fermions.majoranas.products import IDENTITY, Product
from cirqdpp.fermions.polynomials import PauliTerms, Polynomial
from cirqdpp.linalg.fermionic.covariance import pfaffian, probability_of, vacuum_times
from cirqdpp.linalg.matrices import require_dense
from cirqdpp.simulators.gaussian.recognition.translation import translated
from cirqdpp.simulators.gaussian.running.readout import Readout
from cirqdpp.simulators.gaussian.running.rotation import Rotation
from cirqdpp.simulators.gaussian.steps import Unitary
from cirqdpp.simulators.prepared import Program

_T = TypeVar("_T")
_MAX_EXPANDED_BITS = 12  # A probability as a sum of expectations takes 2^bits of them.
_MIXED = "it leaves a mixed state, which only run() samples"
_OTHER_MODES = (
    "the state after it is not Gaussian, with a definite parity, in the qubits' own modes, so it "
    "has no covariance. Try run, probability, or the expectation of fermions or Pauli strings"
)
_DEFINITE = 1e-8  # How far the mean of a parity may be from +1 or -1.
_ODD_MEAN = 1e-6  # An odd operator's mean under this is what compilers leave.

_Block: TypeAlias = Callable[[Sequence[int]], np.ndarray]  # From Majoranas to their covariance.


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
                raise UnsupportedError(each.source, _MIXED)

    def covariance(self, modes: Sequence[int]) -> np.ndarray:
        """The covariance of these modes, which are in ascending order.

        Wick's theorem takes it to the mean of any even operator, whatever the state's parity.
        """
        block, sources, signs, _ = self._own_majoranas(modes)
        return _signed(block(sources), signs)

    def whole_covariance(self) -> np.ndarray:
        """The covariance of all the modes. Raises unless it says everything about the state.

        Among domain walls, two Majoranas belong to no qubit. The means of odd operators are their
        correlations with the rest, which the covariance leaves out.
        """
        block, sources, signs, spare = self._own_majoranas(range(len(self._line)))
        whole, size = block(sources + spare), len(sources)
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
            parts = wick.of_fermions(even, self.covariance(even.modes()))
        except _OtherModesError:
            parts = self._of_paulis(even.pauli_terms())
        if odd.terms and not self._stay_odd(odd.modes()):
            parts += self._of_paulis(odd.pauli_terms())
        return wick.total(parts)

    def probability(self, qubits: Sequence[int], bits: Sequence[int]) -> float:
        """The chance that these qubits, in ascending order, read these bits."""
        block, (frame, readout) = self._translated(
            qubits, lambda frame: (frame, Readout(frame, qubits))
        )
        if (own := readout.pair_bits(bits)) is not None:
            covariance = block([a for pair in readout.pairs for a in pair])
            return probability_of(covariance, own) / (1 if readout.coin is None else 2)
        if len(qubits) > _MAX_EXPANDED_BITS:
            raise LimitError(
                "these qubits are not modes of the circuit's fermions, so a probability takes at "
                f"most {_MAX_EXPANDED_BITS} of them, not {len(qubits)}: sample them with run()"
            )
        signed = [
            frame.z[qubit].times(IDENTITY, 2 * bit) for qubit, bit in zip(qubits, bits, strict=True)
        ]
        subsets = itertools.product(*((IDENTITY, each) for each in signed))
        terms = [(1 + 0j, functools.reduce(Product.times, subset)) for subset in subsets]
        return max(wick.total(wick.of_products(terms, block)).real / len(terms), 0.0)

    def _of_paulis(self, terms: PauliTerms) -> list[complex]:
        qubits = {qubit for _, letters in terms for qubit in letters}
        block, products = self._translated(qubits, lambda frame: wick.products_of(frame, terms))
        return wick.of_products(products, block)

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
    ) -> tuple[_Block, list[int], list[int], list[int]]:
        """The frame's covariance, its Majoranas for these modes, their signs, and its others."""
        span = range(modes[0], modes[-1] + 1) if len(modes) else range(0)
        try:
            block, (size, (sources, signs)) = self._translated(
                span, lambda frame: (2 * frame.modes, frame.sources(modes))
            )
        except UnsupportedError as error:
            # This raises if the gates themselves are the trouble.
            self._translated(span, lambda frame: None)
            raise _OtherModesError(error.op, _OTHER_MODES) from None
        return block, sources, signs, sorted(set(range(size)).difference(sources))

    def _translated(
        self, qubits: Collection[int], read: Callable[[Frame], _T]
    ) -> tuple[_Block, _T]:
        """Translate the light cone of these qubits.

        Returns a function from any of the frame's Majoranas to their covariance, and what `read`
        makes of the frame.
        """
        parity = None if self._start is None else lambda: self._parity
        ops = light_cone(self._ops, qubits)
        found, observed = translated(ops, self._line, read, qubits, parity)
        unitary = []
        for step, source in zip(found.steps, found.sources, strict=True):
            if not isinstance(step, Unitary):
                raise UnsupportedError(source, _MIXED)
            unitary.append(step)
        return functools.partial(self._block, Rotation(unitary), found.frame.modes), observed

    def _block(self, rotation: Rotation, modes: int, chosen: Sequence[int]) -> np.ndarray:
        """The chosen rows and columns of O G O^T."""
        require_dense(2 * modes, len(chosen), copies=4)
        vectors = np.zeros((2 * modes, len(chosen)))
        vectors[chosen, range(len(chosen))] = 1
        vectors = rotation.apply(vectors, transpose=True)
        vectors = rotation.apply(
            vacuum_times(vectors) if self._start is None else self._start @ vectors
        )
        return vectors if list(chosen) == list(range(2 * modes)) else vectors[list(chosen)]

    @functools.cached_property
    def _parity(self) -> int:
        """The parity of the first state: 1, -1, or 0 if it has no definite one."""
        assert self._start is not None
        mean = (-1) ** (len(self._start) // 2) * pfaffian(self._start).real
        return round(mean) if abs(mean) > 1 - _DEFINITE else 0


def _signed(covariance: np.ndarray, signs: list[int]) -> np.ndarray:
    """The covariance, changed in place to that of its Majoranas times these signs."""
    if -1 in signs:
        covariance *= np.outer(signs, signs)
    return covariance
