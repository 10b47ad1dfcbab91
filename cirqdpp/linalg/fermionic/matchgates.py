"""Sweeping two real vectors at a time with matchgates, which rotate two qubits' four Majoranas.

Under the Jordan-Wigner transformation, a matchgate on neighbouring qubits acts on their Majorana
operators as a matrix of SO(4) (Jozsa and Miyake, arXiv:0804.4050). It costs two CNOTs, like a
Givens rotation, and can turn any plane into that of its first qubit. So a sweep of w - 1 of them
carries a plane from a window of w qubits onto the first. That serves two purposes:

1. `paired_sweeps` peels a pure Gaussian state with pairing, whose decoupled modes are planes of its
   covariance matrix. A generic state takes n^2 / 4 matchgates. Langer and others (arXiv:2603.05675)
   treat optimal circuits of this kind.
2. `folded_sweeps` reads row j of a real Slater determinant as the j-th Majorana operator of n / 2
   qubits, so that one sweep takes two of its modes.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from cirqdpp.linalg.fermionic.peeling import (
    BISECTIONS,
    DECOUPLED,
    KEEPS_ORTHONORMAL,
    SAFE_SHARE,
    Pattern,
    Peeling,
    dense_peeling,
    halves,
    sweep_matrix,
)

# The planes that a matchgate turns, in time order: one for each qubit, then XX and YY.
PLANES = ((0, 1), (2, 3), (1, 2), (0, 3))
_PLACEHOLDER_ANGLE = 1.0  # The angle of a gate that is only counted. No simplification removes it.
_LARGEST_LEAK = 0.9  # A mode that leaks all it has is in no plane of its window.


@dataclass(frozen=True)
class Sweeps:
    """Matchgates that decouple every qubit, in the order in which they do so.

    Gate i turns the PLANES of the qubits lows[i] and lows[i] + 1 by angles[i]. Then qubit j turns
    by turns[j], and each Majorana row is `marked` or not.
    """

    lows: np.ndarray
    angles: np.ndarray
    turns: np.ndarray
    marked: np.ndarray

    def around(self, inner: Sweeps, bottom: Sweeps) -> Sweeps:
        """Join these sweeps from the top, `bottom`'s from the other end, and then `inner`'s."""
        last = len(self.turns) + len(inner.turns) + len(bottom.turns) - 1
        return Sweeps(
            np.concatenate([self.lows, last - 1 - bottom.lows, len(self.turns) + inner.lows]),
            np.vstack([self.angles, -bottom.angles[:, [1, 0, 2, 3]], inner.angles]),
            np.concatenate([self.turns, inner.turns, -bottom.turns[::-1]]),
            np.concatenate([self.marked, inner.marked, bottom.marked[::-1]]),
        )


def rotation(angles: list[float]) -> np.ndarray:
    """A matchgate's 4 x 4 matrix. Turning plane (a, b) takes e_a towards e_b."""
    c0, c1, c2, c3 = map(math.cos, angles)
    s0, s1, s2, s3 = map(math.sin, angles)
    across = np.array([[c3, 0, 0, -s3], [0, c2, -s2, 0], [0, s2, c2, 0], [s3, 0, 0, c3]])
    return across @ np.array([[c0, -s0, 0, 0], [s0, c0, 0, 0], [0, 0, c1, -s1], [0, 0, s1, c1]])


def onto_first_qubit(block: np.ndarray) -> list[float]:
    """The angles that turn the two columns of a 4 x 2 block into its first two rows.

    The plane of orthonormal u and v is the bivector p = u v^T - v u^T. Its self-dual and
    anti-self-dual parts are the unit 3-vectors

        (p01 + p23, p02 - p13, p03 + p12)  and  (p01 - p23, p02 + p13, p12 - p03),

    which SO(4) rotates independently, and the first qubit's plane has both on the first axis. The
    two Z rotations remove the vectors' azimuths, by the sum and the difference of their angles, and
    XX and YY remove their polar angles likewise.
    """
    u, v = np.linalg.qr(block)[0].T
    p = (np.outer(u, v) - np.outer(v, u)).tolist()
    same = complex(p[0][2] - p[1][3], p[0][3] + p[1][2])
    opposite = complex(p[0][2] + p[1][3], p[1][2] - p[0][3])
    total, difference = (math.atan2(z.imag, z.real) for z in (same, opposite))
    wide = math.atan2(abs(same), p[0][1] + p[2][3])
    narrow = math.atan2(abs(opposite), p[0][1] - p[2][3])
    halved = (total + difference, total - difference, wide + narrow, wide - narrow)
    return [-angle / 2 for angle in halved]


class _Recorder:
    """Collects the gates of the sweeps from one end into a `Sweeps`."""

    def __init__(self) -> None:
        self._lows: list[int] = []
        self._angles: list[list[float]] = []
        self._turns: list[float] = []
        self._marked: list[bool] = []

    def sweep(self, plane: np.ndarray, carried: np.ndarray) -> None:
        """Turn both arrays' rows, in place, until `plane` lies in the first two."""
        for low in reversed(range(len(plane) // 2 - 1)):
            rows = slice(2 * low, 2 * low + 4)
            self._lows.append(len(self._turns) + low)
            self._angles.append(onto_first_qubit(plane[rows]))
            matrix = rotation(self._angles[-1])
            plane[rows], carried[rows] = matrix @ plane[rows], matrix @ carried[rows]

    def finish_qubit(self, turn: float, *marked: bool) -> None:
        self._turns.append(turn)
        self._marked += marked

    def sweeps(self) -> Sweeps:
        angles = np.reshape(self._angles, (-1, 4))
        return Sweeps(
            np.array(self._lows, int), angles, np.array(self._turns), np.array(self._marked, bool)
        )


def folded_sweeps(peeling: Peeling) -> Sweeps:
    """Sweeps from both ends for a real peeling of an even number of rows. Full modes are marked.

    The loader of a real orbital x is sum_j x_j g_j, in the Majorana operators g of n / 2 qubits.
    The sweeps turn each full mode into a single g_j. So the product of the orbitals' loaders is V F
    V^* up to a phase, where V undoes the sweeps and F is the product of the marked g_j.
    """
    n = len(peeling.widths)
    top, bottom, middle = halves(peeling, n // 4 * 2)
    above, upper = _paired_up(top, n // 4 * 2)
    below, lower = _paired_up(bottom, n - n // 4 * 2)
    # A mode that found no partner joins the rows between the halves.
    first, last = top.filled[len(above.marked) :], bottom.filled[len(below.marked) :]
    between = block_diag(np.eye(len(first))[:, first], middle, np.eye(len(last))[:, last])
    orbitals = block_diag(upper, lower[::-1, ::-1]) @ between
    inner = dense_peeling(orbitals, Pattern.generic(*orbitals.shape), dry=not peeling.modes)
    return above.around(_paired_up(inner, len(orbitals))[0], below)


def _paired_up(peeling: Peeling, rows: int) -> tuple[Sweeps, np.ndarray]:
    """Sweeps that take a peeling's modes two at a time, as soon as whole qubits hold them.

    Also returns the basis left on what remains of the first `rows` rows. It has a column for any
    mode that found no partner, and then one for each row of the peeling's own window.

    In the loop, the columns of `frame` are the peeling's current rows, written in the qubits'
    current Majorana operators. A step of the peeling mixes its columns and costs no gate. After
    every second step, matchgates mix its rows until the first two columns lie on the first qubit.
    """
    pairs, reach = len(peeling.widths) // 2, peeling.reach + peeling.reach % 2
    if not peeling.modes:
        ends = reach[1::2] // 2 - 1
        counts = ends - np.arange(pairs)
        lows = np.repeat(ends - 1 + np.cumsum(counts) - counts, counts) - np.arange(counts.sum())
        angles, turns = (
            np.full((len(lows), 4), _PLACEHOLDER_ANGLE),
            np.full(pairs, _PLACEHOLDER_ANGLE),
        )
        return Sweeps(lows, angles, turns, peeling.filled[: 2 * pairs]), np.eye(rows - 2 * pairs)
    recorder, frame = _Recorder(), np.eye(0)
    for k, mode in enumerate(peeling.modes):
        frame, own = _extended(frame, reach[k] - k // 2 * 2), slice(k % 2, k % 2 + len(mode))
        frame[:, own] = frame[:, own] @ sweep_matrix(mode).T
        if k % 2:
            recorder.sweep(frame[:, :2].copy(), frame)
            recorder.finish_qubit(
                -math.atan2(frame[1, 0], frame[0, 0]), *peeling.filled[k - 1 : k + 1]
            )
            frame = frame[2:, 2:]
    return recorder.sweeps(), _extended(frame, rows - 2 * pairs)


def _extended(frame: np.ndarray, size: int) -> np.ndarray:
    extended = np.eye(size)
    extended[: len(frame), : len(frame)] = frame
    return extended


def paired_sweeps(
    covariance: np.ndarray, most_leak: float = DECOUPLED, both_ends: bool = True
) -> Sweeps:
    """Sweeps that take a pure Gaussian state to a basis state. A 1 marks its qubit's first row."""
    return _leaky_sweeps(covariance, most_leak, both_ends)[0]


def compressed_sweeps(covariance: np.ndarray, infidelity: float) -> Sweeps:
    """The sweeps with the fewest gates within this infidelity, by bisection on the leak allowed.

    A mode costs between a quarter and a half of its leak's square, which brackets the search.
    """
    low = max(math.sqrt(2 * infidelity / len(covariance)), DECOUPLED)
    high = min(4 * math.sqrt(infidelity), _LARGEST_LEAK)
    best = paired_sweeps(covariance, min(low, _LARGEST_LEAK))
    for _ in range(BISECTIONS if low < high else 0):
        found, lost = _leaky_sweeps(covariance, leak := math.sqrt(low * high), both_ends=True)
        fits = lost <= infidelity * SAFE_SHARE
        low, high = (leak, high) if fits else (low, leak)
        if fits and len(found.lows) < len(best.lows):
            best = found
    return best


def _leaky_sweeps(
    covariance: np.ndarray, most_leak: float, both_ends: bool
) -> tuple[Sweeps, float]:
    """The sweeps that peel each mode once it leaks at most this, and their exact infidelity.

    Runs of modes that nothing joins to the others are peeled apart, so they run side by side.
    """
    sweeps = none = _Recorder().sweeps()
    log_fidelity = 0.0
    for a, b in itertools.pairwise([0, *block_ends(covariance, 2)]):
        found, log_kept = _block_sweeps(covariance[a:b, a:b], most_leak, both_ends)
        sweeps, log_fidelity = sweeps.around(found, none), log_fidelity + log_kept
    return sweeps, -math.expm1(log_fidelity)


def block_ends(matrix: np.ndarray, d: int) -> list[int]:
    """The numbers of first rows, in multiples of d, that no entry joins to a later one."""
    rows, joined = np.arange(1, len(matrix) + 1), np.abs(matrix) > DECOUPLED
    joined = joined | joined.T | np.eye(len(matrix), dtype=bool)
    reach = np.maximum.accumulate(np.where(joined, rows, 0).max(axis=1, initial=0))
    return rows[(reach <= rows) & (rows % d == 0)].tolist()


def _block_sweeps(
    covariance: np.ndarray, most_leak: float, both_ends: bool
) -> tuple[Sweeps, float]:
    """The sweeps of one block, and ln of their fidelity."""
    qubits = len(covariance) // (4 if both_ends else 2)
    top, rest, above = _peel_covariance(covariance, most_leak, qubits)
    # Reversing the rows reverses each qubit's pair, which the sign makes up for.
    bottom, _, below = _peel_covariance(-rest[::-1, ::-1], most_leak, len(rest) // 2)
    marked = bottom.marked.reshape(-1, 2)[:, ::-1].ravel()
    bottom = Sweeps(bottom.lows, bottom.angles, bottom.turns, marked)
    return top.around(_Recorder().sweeps(), bottom), above + below


def _peel_covariance(
    covariance: np.ndarray, most_leak: float, qubits: int
) -> tuple[Sweeps, np.ndarray, float]:
    """The sweeps that the first qubits allow, the rest's covariance, and ln of the fidelity.

    A pure state's covariance G is antisymmetric and orthogonal, so v and G v span an invariant
    plane for any v. If both lie within the window of qubits read so far, that plane is a mode in a
    pure state. So v is the last right singular vector of the block G[outside, window], and the
    singular value is its leak. Each such plane is swept onto the first qubit, which then leaves the
    window.
    """
    recorder, rest, read, log_fidelity = _Recorder(), covariance.copy(), 0, 0.0
    for _ in range(qubits):
        read += 2
        while read:
            triangle = np.linalg.qr(rest[read:, :read], mode="r")
            _, leaks, vectors = np.linalg.svd(
                np.vstack([triangle, np.zeros((read - len(triangle), read))])
            )
            if leaks[-1] > most_leak:
                break
            plane = np.stack([vectors[-1], rest[:read, :read] @ vectors[-1]], axis=1)
            turn = np.eye(read)
            recorder.sweep(plane, turn)
            rest[:read] = turn @ rest[:read]
            rest[:, :read] = rest[:, :read] @ turn.T
            recorder.finish_qubit(0.0, rest[0, 1] > 0, False)
            log_fidelity += _project_first(rest)
            rest, read = rest[2:, 2:], read - 2
    return recorder.sweeps(), rest, log_fidelity


def _project_first(covariance: np.ndarray) -> float:
    """Condition the rest, in place, on the first qubit's likelier bit. Returns ln of its chance.

    With b = G[0, 1], and u and v the rest of the first two rows, Wick's theorem adds (v u^T - u
    v^T) / (b + sign b) to the rest. The chance is (1 + |b|) / 2. It is computed from |u|^2 = 1 -
    b^2, which keeps the digits of a small loss.
    """
    bias, (u, v) = covariance[0, 1], covariance[:2, 2:]
    if (leak := np.linalg.norm(u)) > KEEPS_ORTHONORMAL:
        update = np.outer(v, u / (bias + math.copysign(1, bias)))
        covariance[2:, 2:] += update - update.T
    return math.log1p(-(leak**2) / (2 + 2 * abs(bias)))
