"""Time evolution under a quadratic Hamiltonian, which is diagonalised once for all times."""

from __future__ import annotations

import math
import numbers
import pickle
import threading

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.covariances import antisymmetric
from cirqdpp.fermions.hamiltonians import Quadratic, read_quadratic
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.linalg.matrices import require_dense

_KEPT = 8  # The most Hamiltonians whose spectra are kept.
_KEPT_BYTES = 2**28  # What they may take in all. The latest is kept whatever its size.


def checked_time(time: float) -> float:
    if not (isinstance(time, numbers.Real) and math.isfinite(time)):
        raise InputError(f"time must be a finite real number, not {time!r}")
    return float(time)


def propagator(terms: Quadratic, time: float) -> np.ndarray:
    """exp(-i H time) as an n x n unitary or, with pairing, as the Majoranas' real rotation."""
    return Evolution(terms).propagator(time)


class Evolution:
    """A diagonalised Hamiltonian. Eigenvectors keep its propagator unitary at any time.

    It takes the smallest factorisation that the terms allow: the eigenvectors of the n x n hopping
    if there is no pairing, an n x n singular value decomposition if the terms are real, and
    otherwise the eigenvectors of the 2n x 2n matrix of the Majorana operators.
    """

    def __init__(self, terms: Quadratic) -> None:
        self.modes, self.paired = len(terms.hopping), bool(terms.pairing.any())
        self._odd: np.ndarray | None = None
        self._latest: tuple[float, np.ndarray] | None = None
        if self.paired and (factors := terms.real_svd()) is not None:
            self._vectors, self._energies, self._odd = factors
        else:
            matrix = 1j * terms.majorana_matrix() if self.paired else terms.hopping
            self._energies, self._vectors = np.linalg.eigh(
                matrix if matrix.imag.any() else matrix.real
            )

    @property
    def nbytes(self) -> int:
        """The memory of the factors and of one propagator."""
        factors = self._vectors.nbytes * (1 if self._odd is None else 2)
        return factors + (32 if self.paired else 16) * self.modes**2

    def propagator(self, time: float) -> np.ndarray:
        """The matrix of the function `propagator`. The latest is kept, for a run of equal steps."""
        latest = self._latest
        if latest is None or latest[0] != time:
            if math.isinf(time * float(np.abs(self._energies).max(initial=0))):
                raise InputError(f"the time {time:g} times the largest energy overflows")
            latest = self._latest = time, self._turned(time * self._energies)
        return latest[1]

    def _turned(self, angles: np.ndarray) -> np.ndarray:
        vectors, odd, cos, sin = self._vectors, self._odd, np.cos(angles), np.sin(angles)
        if odd is not None:
            turn = np.empty((2 * self.modes, 2 * self.modes))
            turn[0::2, 0::2], turn[0::2, 1::2] = vectors * cos @ vectors.T, vectors * sin @ odd.T
            turn[1::2, 0::2], turn[1::2, 1::2] = -turn[0::2, 1::2].T, odd * cos @ odd.T
            return turn
        if np.isrealobj(vectors):
            return vectors * cos @ vectors.T - 1j * (vectors * sin @ vectors.T)
        unitary = vectors * (cos - 1j * sin) @ vectors.conj().T
        return unitary.real.copy() if self.paired else unitary

    def of_kernel(self, kernel: np.ndarray, time: float) -> np.ndarray:
        """The later kernel, U K U^*. The Hamiltonian must have no pairing."""
        require_dense(len(kernel), len(kernel), copies=10)
        later = _conjugated(kernel, self.propagator(time))
        later += later.conj().T
        later *= 0.5
        return later

    def of_covariance(self, covariance: np.ndarray, time: float) -> np.ndarray:
        """The later covariance, R G R^T."""
        require_dense(len(covariance), len(covariance), copies=4)
        turn = self.propagator(time)
        if not self.paired:
            turn = Quadratic(1j * turn, np.zeros(turn.shape)).majorana_matrix()
        return antisymmetric(_conjugated(covariance, turn))


def _conjugated(matrix: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """T M T^*, where T is `turn` on the first rows and the identity on any others."""
    rows = len(turn)
    left = turn @ matrix[:rows]
    corner = left[:, :rows] @ turn.conj().T
    if rows == len(matrix):
        return corner
    return np.block(
        [[corner, left[:, rows:]], [matrix[rows:, :rows] @ turn.conj().T, matrix[rows:, rows:]]]
    )


_recent: list[tuple[bytes, Evolution]] = []  # The latest first.
_lock = threading.Lock()


def evolution_of(hamiltonian: Operator, modes: int) -> Evolution:
    """The diagonalised Hamiltonian, from among the latest few if it is one of them.

    They are known by their whole contents, so one that was changed in place counts as new.
    `modes` are those of the state, by which ffsim's spins are placed.
    """
    key = _contents(hamiltonian, modes)
    with _lock:
        found = next((each for contents, each in _recent if contents == key), None)
    found = found or Evolution(read_quadratic(hamiltonian, modes))
    with _lock:
        _recent[:] = [(key, found), *(entry for entry in _recent if entry[1] is not found)][:_KEPT]
        while len(_recent) > 1 and sum(len(k) + each.nbytes for k, each in _recent) > _KEPT_BYTES:
            _recent.pop()
    return found


def _contents(hamiltonian: Operator, modes: int) -> bytes:
    """Bytes that determine the Hamiltonian. They are only compared, and never unpickled.

    Pickling takes a small part of the time of reading and checking the terms, which at a hundred
    modes is more than that of a step in time.
    """
    try:
        return pickle.dumps((hamiltonian, modes), pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, TypeError, AttributeError):
        return pickle.dumps(read_quadratic(hamiltonian, modes), pickle.HIGHEST_PROTOCOL)
