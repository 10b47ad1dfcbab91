"""The state after a unitary free-fermion circuit, of which only what is asked for is computed."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

import numpy as np

from cirqdpp.errors import LimitError
from cirqdpp.linalg.fermionic.covariance import pfaffian, probability_of, vacuum_times
from cirqdpp.linalg.matrices import require_dense
from cirqdpp.simulators.gaussian import wick
from cirqdpp.simulators.gaussian.frames import IDENTITY, Frame
from cirqdpp.simulators.gaussian.operations import light_cone, numbered
from cirqdpp.simulators.gaussian.paulis import Pauli
from cirqdpp.simulators.gaussian.readout import Readout
from cirqdpp.simulators.gaussian.rotation import Rotation
from cirqdpp.simulators.gaussian.steps import Unitary
from cirqdpp.simulators.gaussian.translation import translated
from cirqdpp.simulators.prepared import Program
from interop.export.operations import UnsupportedError

_T = TypeVar("_T")
_MAX_EXPANDED_BITS = 12  # A probability as a sum of expectations takes 2^bits of them.
_MIXED = "it leaves a mixed state, which only run() samples"
_OTHER_MODES = (
    "the state after it is not Gaussian in the qubits' own modes, so it has no covariance. Try "
    "run, probability, or the expectation of Pauli strings"
)
_DEFINITE = 1e-8  # How far the mean of a parity may be from +1 or -1.


class EvolvedState:
    """A circuit's final state. Each question is answered from the light cone of its own qubits.

    `start` is the covariance before the circuit; by default, that of |0...0>.
    """

    def __init__(self, program: Program, start: np.ndarray | None = None) -> None:
        self._line, self._start = list(program.numbers), start
        self._ops = numbered(program.body, program.numbers)
        for each in self._ops:
            if each.column is not None or each.cases is not None:
                raise UnsupportedError(each.source, _MIXED)

    def covariance(self, modes: Sequence[int]) -> np.ndarray:
        """The covariance of these modes, which are in ascending order."""
        span = range(modes[0], modes[-1] + 1) if len(modes) else range(0)
        try:
            block, (sources, signs) = self._translated(span, lambda frame: frame.sources(modes))
        except UnsupportedError as error:
            # This raises if the gates themselves are the trouble.
            self._translated(span, lambda frame: None)
            raise UnsupportedError(error.op, _OTHER_MODES) from None
        covariance = block(sources)
        if -1 in signs:
            covariance *= np.outer(signs, signs)
        return covariance

    def expectation(self, terms: wick.PauliTerms) -> complex:
        qubits = {qubit for _, letters in terms for qubit in letters}
        block, products = self._translated(qubits, lambda frame: wick.products_of(frame, terms))
        return wick.of_products(products, block)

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
        terms = [(1 + 0j, functools.reduce(Pauli.times, subset)) for subset in subsets]
        return max(wick.of_products(terms, block).real / len(terms), 0.0)

    def _translated(
        self, qubits: Collection[int], read: Callable[[Frame], _T]
    ) -> tuple[Callable[[Sequence[int]], np.ndarray], _T]:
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
        require_dense(2 * modes, len(chosen))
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
