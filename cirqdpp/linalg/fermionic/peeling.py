"""Peeling a Slater determinant: taking its decoupled modes off one end of a line of rows.

Let Q be the n x r orthonormal orbitals, with one row for each site. Rows are read from one end into
a *window* W. A unit vector u on the window is a mode of occupation |u^H W|^2, and it is *decoupled*
if that is 0 or 1. A row that depends on those before it brings an empty mode, and one that is
independent of those after it brings a full one. A *sweep* of Givens rotations on neighbouring rows
takes such a mode into the first row, which then leaves the window. After row i the window is thus
back to as many rows as there are entangled modes across the cut,

    chi_i = rank(rows up to i) + rank(rows after i) - r,

and the sweeps take sum_i chi_i rotations in all. The circuit that prepares the state is X on the
full rows, and then the rotations undone. A mode's *leak* is the amplitude by which it falls short
of being decoupled, so its occupation is leak^2 or 1 - leak^2.

This is the construction of Fishman and White (arXiv:1504.07701), with a window that follows the
ranks. It works on orbitals, since the eigenvalues of the correlation matrix are squares and would
resolve a leak only down to 1e-8. Sparse columns take two passes, in which no array outgrows the
window: `frontal_peeling` orthogonalizes them, and `repeeled` then decides the ranks.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg

DECOUPLED = 2e-13  # An amplitude this small is the rounding of a thousand rotations.
_NEGLIGIBLE = 1e-30  # An entry of a unit vector whose square might underflow further on.
KEEPS_ORTHONORMAL = 1e-9  # A smaller leak needs no new QR: norms change by its square.
_POWER_STEPS = 3  # Of inverse iteration, for the least singular value.
_TALL = 8  # Rows for each column, past which carrying all unread rows costs more than a first pass.
BISECTIONS = 9  # In the search for the largest leak that an infidelity allows.
SAFE_SHARE = 1 - 1e-4  # Of the allowed infidelity. The rest is for rounding.
_LARGEST_LEAK = 0.7  # Just under sqrt(1/2), at which a mode is as near full as empty.


class Pattern(NamedTuple):
    """For each row, whether reading it decouples an empty mode, and whether a full one.

    `empty` holds if the row depends on the rows above, and `full` unless it depends on those below.
    """

    empty: np.ndarray
    full: np.ndarray

    @classmethod
    def generic(cls, n: int, r: int) -> Pattern:
        """The pattern of a generic n x r matrix, which the dimensions alone force."""
        return cls(np.arange(n) >= r, np.arange(n) >= n - r)

    @property
    def cut_ranks(self) -> np.ndarray:
        """The number of entangled modes across the cut after each row."""
        return np.cumsum(1 - self.empty.astype(int) - self.full)

    @property
    def reversed(self) -> Pattern:
        return Pattern(~self.full[::-1], ~self.empty[::-1])

    def outline(self, rows: int | None = None) -> Peeling:
        """The peeling of the first rows, without its vectors."""
        read, filled = np.nonzero(np.stack(self, axis=1)[:rows])
        return Peeling(read + 1 - np.arange(len(read)), filled == 1)


@dataclass(frozen=True)
class Peeling:
    """Step k sweeps `modes[k]`, a unit vector on the `widths[k]` rows from k on, into row k.

    That row is then full or empty, as `filled` says. An outline has no modes. Each step projects
    out what its mode leaks, so the product of the chances that remain gives the exact `infidelity`.
    """

    widths: np.ndarray
    filled: np.ndarray
    modes: tuple[np.ndarray, ...] = ()
    infidelity: float = 0.0

    @classmethod
    def of(cls, steps: list[tuple[np.ndarray, bool]], infidelity: float = 0.0) -> Peeling:
        modes = tuple(mode for mode, _ in steps)
        filled = np.array([is_full for _, is_full in steps], bool)
        return cls(np.array([len(mode) for mode in modes], int), filled, modes, infidelity)

    @property
    def reach(self) -> np.ndarray:
        """How many rows each step has read."""
        return np.arange(len(self.widths)) + self.widths

    @property
    def rotations(self) -> int:
        return int((self.widths - 1).sum())

    @property
    def pattern(self) -> Pattern:
        found = np.zeros((2, len(self.widths)), bool)
        found[self.filled.astype(int), self.reach - 1] = True
        return Pattern(*found)

    def first(self, steps: int) -> Peeling:
        return Peeling(self.widths[:steps], self.filled[:steps], self.modes[:steps])

    def blocks(self) -> list[Peeling]:
        """The peeling in pieces, cut wherever no mode reaches across. Each is a state by itself."""
        ends = np.flatnonzero(self.widths == 1) + 1
        return [
            Peeling(self.widths[a:b], self.filled[a:b], self.modes[a:b])
            for a, b in itertools.pairwise([0, *ends.tolist()])
        ]

    def then(self, other: Peeling) -> Peeling:
        arrays = (np.append(self.widths, other.widths), np.append(self.filled, other.filled))
        return Peeling(*arrays, self.modes + other.modes)


class Halves(NamedTuple):
    """The steps from the top, those from the bottom, and the orbitals on the rows left between."""

    top: Peeling
    bottom: Peeling
    middle: np.ndarray


def sweep_angles(mode: np.ndarray) -> np.ndarray:
    """The Givens angles on neighbouring rows that spread the first row into `mode`.

    Rotation j leaves mode[j] in row j and passes the rest on, so tan(angle_j) is |mode[j + 1:]| /
    mode[j]. For a complex mode they give its absolute values.
    """
    sizes, tails = _tails(mode)
    return np.arctan2(tails[1:], sizes[:-1])


def sweep_matrix(mode: np.ndarray) -> np.ndarray:
    """The unitary that undoes `sweep_angles` and the mode's phases. Its first row is mode^H."""
    sizes, tails = _tails(mode)
    angles, live = np.arctan2(tails[1:], sizes[:-1]), tails != 0
    rows = np.triu(sizes / np.where(live, tails, 1)[:, None])
    rows[~live, ~live] = 1
    rows[1:] *= np.cos(angles)[:, None]
    rows[np.arange(1, len(mode)), np.arange(len(mode) - 1)] = -np.sin(angles)
    return rows * np.exp(-1j * np.angle(mode)) if mode.dtype.kind == "c" else rows


def _tails(mode: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode without its phases, and its norm from each entry on. A real last entry is signed."""
    sizes = np.abs(mode) if mode.dtype.kind == "c" else mode
    sizes = np.where(np.abs(sizes) > _NEGLIGIBLE, sizes, 0.0)
    return sizes, np.hypot.accumulate(sizes[::-1])[::-1]


def frontal_peeling(matrix: sp.csr_array) -> tuple[Peeling, float]:
    """A peeling of the columns' span, and an estimate of their least singular value.

    It is a frontal QR factorisation. The window holds the *open* columns, which have entries both
    in the rows read so far and in later ones. For each row:

    1. The row joins the window, with any columns that start in it.
    2. A column that ends in it lies wholly within the window, so it is a full mode. Sweeping it
       into the first row makes that a row of the triangular factor R, and both leave the window.
    3. While the window has more rows than columns, some vector is orthogonal to all of them. That
       is an empty mode, and is swept out too.

    No rank is decided, so the peeling is exact but may not be the shortest. If a column vanishes,
    the steps so far are returned with a singular value of 0.
    """
    n, r = matrix.shape
    last = np.zeros(r, int)
    np.maximum.at(last, matrix.indices, np.repeat(np.arange(n), np.diff(matrix.indptr)))
    window, columns = np.zeros((0, 0), matrix.dtype), np.zeros(0, int)
    steps: list[tuple[np.ndarray, bool]] = []
    triangle, place = [], np.full(r, -1)
    for row in range(n):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        own = matrix.indices[entries]
        columns = np.append(columns, own[place[own] < 0])
        place[columns] = np.arange(len(columns))
        window = _zero_padded(window, len(window) + 1, len(columns))
        window[-1, place[own]] = matrix.data[entries]
        for column in own[last[own] == row].tolist():
            others = columns != column
            orbital = window[:, ~others][:, 0]
            if not (size := np.linalg.norm(orbital)):
                return Peeling.of(steps), 0.0
            steps.append((orbital / size, True))
            window = sweep_matrix(steps[-1][0]) @ window
            triangle.append((column, columns, window[0].copy()))
            window, columns = window[1:, others], columns[others]
        while len(window) > len(columns):
            steps.append((_least_singular_pair(window)[0], False))
            window = sweep_matrix(steps[-1][0])[1:] @ window
    return Peeling.of(steps), _least_singular_value(triangle)


def _least_singular_value(triangle: list[tuple[int, np.ndarray, np.ndarray]]) -> float:
    """Estimate R's least singular value by inverse iteration.

    Each row of R is given as (pivot column, columns, entries).
    """
    if not triangle:
        return 1.0
    pivots, columns, entries = zip(*triangle, strict=True)
    starts, r = np.cumsum([0, *map(len, columns)]), len(pivots)
    places = np.argsort(pivots)[np.concatenate(columns)].astype(np.int32)
    upper = sp.csr_array((np.concatenate(entries), places, starts.astype(np.int32)), shape=(r, r))
    upper.sort_indices()
    lower, vector = upper.conj().T.tocsr(), np.random.default_rng(0).normal(size=r)
    with np.errstate(all="ignore"):
        for _ in range(_POWER_STEPS):
            vector = scipy.sparse.linalg.spsolve_triangular(lower, vector / np.linalg.norm(vector))
            vector = scipy.sparse.linalg.spsolve_triangular(upper, vector, lower=False)
        return float(np.nan_to_num(np.linalg.norm(vector) ** -0.5))


def repeeled(source: Peeling, rule: Pattern | float = DECOUPLED) -> Peeling:
    """The peeling of the same state from its other end, with as few rotations as `rule` allows.

    Undoing the steps of `source` from last to first rebuilds its orthonormal orbitals, starting
    from the last row. A row is final once no remaining step reaches it, so it can be read into a
    new window and peeled at once. The n x r orbitals are therefore never formed.

    Args:
        source: any peeling of the state, with its modes.
        rule: a pattern that says which modes to peel, or the largest leak of a mode to peel.
    """
    return _Window().peel(source, len(source.widths), rule)


def halves(peeling: Peeling, top_rows: int) -> Halves:
    """Split a shortest peeling after `top_rows` rows, and redo the lower part from the bottom.

    The two halves act on different rows, so their gates run side by side. If chi modes are
    entangled across the split, they leave chi orbitals on the 2 chi rows around it.
    """
    n, window = len(peeling.widths), _Window()
    top = peeling.first(int((peeling.reach <= top_rows).sum()))
    if peeling.modes:
        bottom = window.peel(peeling, n - top_rows, peeling.pattern.reversed)
        return Halves(top, bottom, window.orbitals[::-1])
    bottom = peeling.pattern.reversed.outline(n - top_rows)
    entangled = top_rows - len(top.widths)
    return Halves(top, bottom, np.zeros((2 * entangled, entangled)))


def orthonormal_peeling(orbitals: np.ndarray, rule: Pattern | float = DECOUPLED) -> Peeling:
    """The shortest peeling of dense, orthonormal columns from the top. See `repeeled`."""
    n, r = orbitals.shape
    if n > _TALL * r:
        return repeeled(frontal_peeling(sp.csr_array(orbitals[::-1]))[0], rule)
    return _Window(orbitals.copy()).peel(Peeling.of([]), n, rule)


def dense_peeling(orbitals: np.ndarray, pattern: Pattern, dry: bool) -> Peeling:
    """The peeling of orthonormal columns by a pattern that their shape forces, or its outline."""
    return pattern.outline() if dry else orthonormal_peeling(orbitals, pattern)


def compressed(exact: Peeling, infidelity: float) -> Peeling:
    """The peeling from the top with the fewest rotations found within this infidelity.

    Peeling a mode that leaks projects the state onto that mode's likelier occupation, so the
    fidelity is exactly the product of 1 - leak^2 over the steps. A mode that is peeled one row
    sooner saves one rotation, and costs the square of its leak wherever it stands. So one threshold
    serves all rows. It is found by bisecting its logarithm, once for each direction of peeling.
    """
    best, flipped = exact, repeeled(exact, exact.pattern.reversed)
    for source in (flipped, exact):
        low = np.sqrt(infidelity / max(len(exact.widths), 1))
        high = min(4 * np.sqrt(infidelity), _LARGEST_LEAK)
        for _ in range(BISECTIONS):
            found = repeeled(source, leak := float(np.sqrt(min(low, high) * high)))
            fits = found.infidelity + exact.infidelity <= infidelity * SAFE_SHARE
            low, high = (leak, high) if fits else (low, leak)
            if fits and found.rotations < best.rotations:
                best = found if source is flipped else repeeled(found, found.pattern.reversed)
    return best


class _Window:
    """Orthonormal orbitals whose rows are those read so far, and then modes for the unread rest.

    Write them as W above B, so that W^H W + B^H B = 1. The emptiest mode of the window is the last
    left singular vector of W. The fullest is W v, normalised, for the last right singular vector v
    of B. In both cases the singular value is the leak, so a rank decision costs just that
    amplitude, however ill-conditioned the user's columns were.
    """

    def __init__(self, orbitals: np.ndarray | None = None) -> None:
        self.orbitals, self._read = np.zeros((0, 0)) if orbitals is None else orbitals, 0

    def peel(self, source: Peeling, rows: int, rule: Pattern | float) -> Peeling:
        """Peel `rows` rows from the other end of `source`, undoing its last steps to read them."""
        n, reach, steps = len(source.widths), source.reach, []
        left, log_fidelity = n, 0.0
        most_leak = rule if isinstance(rule, float) else 1.0
        for row in range(rows):
            while left and reach[left - 1] >= n - row:
                left -= 1
                self._undo(source.modes[left], source.filled[left])
            self._read += 1
            for is_full in (False, True):
                if not self._read or not (isinstance(rule, float) or rule[is_full][row]):
                    continue
                mode, leak = (
                    self._fullest()
                    if is_full
                    else _least_singular_pair(self.orbitals[: self._read])
                )
                if leak <= most_leak:
                    self._drop(mode, is_full, leak)
                    steps.append((mode, is_full))
                    log_fidelity += np.log1p(-(leak**2))
        return Peeling.of(steps, float(-np.expm1(log_fidelity)))

    def _undo(self, mode: np.ndarray, is_full: bool) -> None:
        """Undo one step of the source, which adds a row, and an orbital if the mode is full."""
        rows, columns = self.orbitals.shape
        grown = _zero_padded(self.orbitals, rows + 1, columns + int(is_full), mode.dtype)
        if is_full:
            grown[-1, -1] = 1
        tail = grown[: -len(mode) - 1 : -1]
        tail[:] = sweep_matrix(mode).conj().T @ tail.copy()
        self.orbitals = grown

    def _fullest(self) -> tuple[np.ndarray, float]:
        """The window's part of the orbital that leaks least beyond it, and that leak."""
        inside, outside = self.orbitals[: self._read], self.orbitals[self._read :]
        if not inside.shape[1]:
            return inside[:, 0:0], np.inf
        if len(inside) < inside.shape[1] <= len(outside):
            seen = np.linalg.qr(inside.conj().T)[0]
            inside, outside = inside @ seen, outside @ seen
        shares, leak = _least_singular_pair(outside.conj().T)
        mode = inside @ shares
        return mode / (np.linalg.norm(mode) or 1), leak

    def _drop(self, mode: np.ndarray, is_full: bool, leak: float) -> None:
        """Sweep `mode` into the first row and remove that row, with its orbital if it is full."""
        orbitals = self.orbitals
        orbitals[: self._read] = sweep_matrix(mode) @ orbitals[: self._read]
        rest = orbitals[1:]
        if is_full:  # Reflect the columns, so that only the first reaches the row that goes.
            normal = orbitals[0] / np.linalg.norm(orbitals[0])
            normal[0] += normal[0] / abs(normal[0]) if normal[0] else 1
            rest = rest[:, 1:] - np.outer(rest @ normal.conj(), normal[1:] / abs(normal[0]))
        self.orbitals = np.linalg.qr(rest)[0] if leak > KEEPS_ORTHONORMAL else rest
        self._read -= 1


def _least_singular_pair(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The unit vector u that makes u^H matrix least, and that norm."""
    rows, columns = matrix.shape
    if rows > columns:
        return np.linalg.qr(matrix, mode="complete")[0][:, -1].copy(), 0.0
    vectors, values, _ = scipy.linalg.svd(matrix, full_matrices=False, check_finite=False)
    return vectors[:, -1].copy(), float(values[-1])


def _zero_padded(
    matrix: np.ndarray, rows: int, columns: int, dtype: np.dtype | None = None
) -> np.ndarray:
    grown = np.zeros((rows, columns), np.result_type(matrix, dtype))
    grown[: matrix.shape[0], : matrix.shape[1]] = matrix
    return grown
