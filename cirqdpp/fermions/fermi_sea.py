"""The ground state of a given number of particles, in all or of each spin."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from cirqdpp._checks import plural, whole_number
from cirqdpp.core.errors import InputError
from cirqdpp.fermions.hamiltonians import Quadratic
from cirqdpp.fermions.thermal import DEGENERATE
from cirqdpp.linalg.blocks import block_eigh

Particles: TypeAlias = int | np.integer | Sequence[int] | np.ndarray

_TIED = 1e-6  # Weights within this share of the largest are equal, so rounding picks no winner.


def fermi_sea(terms: Quadratic, particles: Particles, up_then_down: bool = False) -> np.ndarray:
    """The kernel of the lowest orbitals. Warns if that fills only part of a degenerate level.

    The spins alternate, as in OpenFermion, unless they are `up_then_down`, as in ffsim.
    """
    hopping = terms.hopping if terms.hopping.imag.any() else terms.hopping.real
    sectors = _sectors(particles, len(hopping), up_then_down)
    _require_conserved(terms, [modes for _, modes, _ in sectors])
    kernel, doubts = np.zeros_like(hopping), []
    for noun, modes, count in sectors:
        energies, orbitals, *_ = block_eigh(hopping[modes, modes])
        low, high = _fermi_level(energies, count)
        filled = orbitals[:, :count]
        if high > count:
            filled = np.hstack([orbitals[:, :low], _peaked(orbitals[:, low:high], count - low)])
            doubts.append(f"{high - low} orbitals share {plural(count - low, noun)}")
        kernel[modes, modes] = filled @ filled.conj().T
    if doubts:
        warnings.warn(
            f"the level at the Fermi energy is degenerate: {' and '.join(doubts)}, so this is one "
            "of several ground states. To choose another, add a small term that splits the level, "
            "or use from_orbitals",
            stacklevel=3,
        )
    return kernel


def _sectors(particles: Particles, n: int, up_then_down: bool) -> list[tuple[str, slice, int]]:
    """For each conserved number: what it counts, its modes, and its value."""
    given = particles.tolist() if isinstance(particles, np.ndarray) else particles
    if not isinstance(given, tuple | list):
        asked = [("particle", slice(None), given)]
    elif len(given) != 2:
        raise InputError(f"particles must be a number or a pair (up, down), not {particles!r}")
    elif n % 2:
        raise InputError(
            "particles=(up, down) needs an even number of modes, with spin up on the even ones "
            f"and down on the odd, but the Hamiltonian has {n}"
        )
    else:
        up, down = (
            (slice(n // 2), slice(n // 2, n)) if up_then_down else (slice(0, n, 2), slice(1, n, 2))
        )
        asked = [("spin-up particle", up, given[0]), ("spin-down particle", down, given[1])]
    sectors = [(noun, modes, whole_number(count, "particles")) for noun, modes, count in asked]
    for noun, _, count in sectors:
        if count > (room := n // len(sectors)):
            raise InputError(
                f"there is no room for {plural(count, noun)} in {plural(room, 'mode')}"
            )
    return sectors


def _require_conserved(terms: Quadratic, sectors: list[slice]) -> None:
    """Refuse a term, beyond rounding, that changes a number that is to be fixed."""
    rounding = DEGENERATE * np.abs(terms.hopping).max(initial=0)
    if len(pairs := np.argwhere(np.abs(terms.pairing) > rounding)):
        p, q = pairs[0]
        raise InputError(
            f"the pairing term [{p}^ {q}^] changes the number of particles, so particles= cannot "
            "fix it: set its mean with a chemical potential in the Hamiltonian"
        )
    if sectors[1:] and len(flips := np.argwhere(np.abs(terms.hopping[*sectors]) > rounding)):
        p, q = (range(len(terms.hopping))[own][j] for own, j in zip(sectors, flips[0], strict=True))
        raise InputError(
            f"the term [{p}^ {q}] mixes the spins, as mode {p} is up and mode {q} is down, "
            "so particles=(up, down) cannot fix them: give their total"
        )


def _fermi_level(energies: np.ndarray, count: int) -> tuple[int, int]:
    """The range of the ascending energies that equal the highest filled one."""
    if not count:
        return 0, 0
    level = np.abs(energies - energies[count - 1]) <= DEGENERATE * np.abs(energies).max()
    return int(level.argmax()), int(level.argmax() + level.sum())


def _peaked(level: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal orbitals within a level, which depend on its span and not on its basis.

    Each is the part, in what is left of the level, of the first mode that has the most weight
    there. This is a pivoted Cholesky factorisation of the level's projector.
    """
    chosen = np.zeros((len(level), count), level.dtype)
    weights = np.square(np.abs(level)).sum(axis=1)
    for k in range(count):
        mode = (weights >= (1 - _TIED) * weights.max()).argmax()
        orbital = level @ level[mode].conj() - chosen @ chosen[mode].conj()
        chosen[:, k] = orbital / np.linalg.norm(orbital)
        weights -= np.square(np.abs(chosen[:, k]))
    return chosen
