"""Simulating passes of sparse loaders, with phases between them, at the cost of their entries."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.machine import blas_threads_for, compiled, cores
from cirqdpp.linalg.fermionic.covariance import Covariance, majorana_rows, pure_covariance
from cirqdpp.linalg.fermionic.householder import real_form, sweep
from cirqdpp.linalg.matrices import dense

_VECTORS_AT_ONCE = 32  # So few stay in the cache through all the passes.


class PassesState:
    """The state after A, a phase on every particle, A^*, another phase, A, and so on.

    Here A = C(x_1)...C(x_r). Such a circuit never leaves the r modes that its vectors span, so it
    is followed on a basis of those alone.

    Attributes:
        orbitals: that basis, as orthonormal columns. The only state with r particles is their
            Slater determinant.
    """

    def __init__(self, columns: sp.csc_array, phases: np.ndarray) -> None:
        n, r = columns.shape
        with blas_threads_for(n * r * r):
            self.orbitals, triangle = np.linalg.qr(dense(columns))
            if columns.nnz + n < r * (r + 3) / 2:
                moved = _evolved(columns, phases, self.orbitals)
                self._images = _adjoint_times(self.orbitals, moved)
            else:  # In that basis the vectors form a triangle, which has fewer entries.
                self._images = _evolved(sp.csc_array(triangle), phases, np.eye(r))

    def full_probability(self) -> float:
        """The probability of r particles: |det| of the part of the evolution that makes pairs."""
        plain, turned = np.hsplit(self._images, 2)
        return float(min(np.exp(np.linalg.slogdet((plain + 1j * turned) / 2)[1]), 1))

    def covariance(self) -> Covariance:
        n, r = self.orbitals.shape
        rotation = majorana_rows(self._images)[:, np.arange(2 * r).reshape(2, r).T.ravel()]
        modes = np.stack([self.orbitals, 1j * self.orbitals], axis=2).reshape(n, 2 * r)
        vacuum = pure_covariance(np.zeros(r))
        return Covariance(majorana_rows(modes), rotation @ vacuum @ rotation.T - vacuum)


def passes_seconds(n: int, r: int, entries: int, passes: int) -> float:
    """Roughly what `PassesState` takes on two cores."""
    return (
        3e-10 * n * r * r + 6e-10 * passes * r * min(entries + n, r * (r + 3) / 2) + 2e-5 * passes
    )


def _adjoint_times(orbitals: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if orbitals.dtype.kind == "c":
        return orbitals.conj().T @ vectors
    return (orbitals.T @ vectors.view(float)).view(complex)


def _evolved(columns: sp.csc_array, phases: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """Each column v of `modes`, and then each i v, as the circuit transforms its loader C(v)."""
    real, r = real_form(columns), modes.shape[1]
    images = np.empty((len(modes), 2 * r), complex)

    def evolve(chosen: np.ndarray) -> None:
        vectors = majorana_rows(modes[:, chosen % r] * np.where(chosen < r, 1, 1j))
        sweep(real, vectors, backwards=True)
        for i, phase in enumerate(phases.tolist()):
            compiled(_apply_phase)(vectors, np.cos(phase), np.sin(phase))
            sweep(real, vectors, backwards=i % 2 == 1)
        images[:, chosen] = vectors[0::2] + 1j * vectors[1::2]

    starts = range(0, 2 * r, _VECTORS_AT_ONCE)
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(evolve, (np.arange(2 * r)[i : i + _VECTORS_AT_ONCE] for i in starts)))
    return images


def _apply_phase(vectors: np.ndarray, cos: float, sin: float) -> None:
    for mode in range(len(vectors) // 2):
        real, imag = vectors[2 * mode], vectors[2 * mode + 1]
        for k in range(len(real)):
            real[k], imag[k] = cos * real[k] - sin * imag[k], sin * real[k] + cos * imag[k]
