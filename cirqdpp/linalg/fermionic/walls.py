"""Fitting a brick wall of a few layers to a unitary that moves each mode only a short way.

A wall has layers of gates on alternate pairs of neighbours, and then a factor on each mode; see
`meshes.py` for the terms. All matrices are banded and sparse, so the time is linear in the modes.

**The start.** With X the diagonal matrix of positions, U^H X U is diagonal only if U is. So each
layer is one step of Jacobi's method on that matrix, which also sorts each pair by position. A
little noise then takes the wall off the saddle points that a uniform or real U has.

**The fit** is Levenberg and Marquardt's, on |V - U|^2. Turning gate k from G to G exp(A) turns V
into V (1 + R_k^H A R_k), where R_k are the gate's rows of the product before it. So the normal
matrix has the entries Re tr(A^H M B M^H), with M = R_k R_l^H, and is banded if the gates are
numbered along the line.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cirqdpp.linalg.fermionic.meshes import Factor, Mesh, nearest_unitaries

_MAX_WORK = 5e7  # The largest n depth^4 d^3 of a fit, which then takes about half a minute.
_USUAL_SAVING = 0.78  # A wall's gates over those of elimination. The search starts there.
_NOISE = 0.02
_MAX_STEPS = 60  # Of one fit.
_PATIENCE = 6  # A fit ends if, at the pace of its last so many steps, it would miss its goal.
_PRUNINGS = 3
_GENERATORS = {
    1: np.array([[[0, 1], [-1, 0]], [[0, 1j], [1j, 0]], [[1j, 0], [0, 0]], [[0, 0], [0, 1j]]]),
    2: np.array([np.outer(a, b) - np.outer(b, a) for a, b in itertools.combinations(np.eye(4), 2)]),
}


class Wall(NamedTuple):
    """Gate k has the layer layers[k], the modes lows[k] and lows[k] + 1, and matrix gates[k].

    The gates are sorted by their modes.
    """

    layers: np.ndarray
    lows: np.ndarray
    gates: np.ndarray

    def only(self, kept: np.ndarray) -> Wall:
        return Wall(self.layers[kept], self.lows[kept], self.gates[kept])


class _Fit:
    """A wall against its target.

    Attributes:
        last: the best factor for each mode, after the gates.
        error: |V - U|^2, with V the product of all.
    """

    def __init__(self, wall: Wall, target: sp.csr_array, d: int) -> None:
        self.wall, self._target, self._d = wall, target, d
        product = sp.eye_array(target.shape[0], dtype=target.dtype, format="csr")
        self._products = []
        for layer in range(wall.layers.max(initial=-1) + 1):
            self._products.append(product)
            own = wall.only(wall.layers == layer)
            product = _layer_matrix(own.lows, own.gates, target.shape[0], d) @ product
        modes = np.arange(target.shape[0] // d)
        self.last = nearest_unitaries(_blocks_on(target @ product.conj().T, d * modes, d))
        self._product = _layer_matrix(modes, self.last, target.shape[0], d) @ product
        self.error = float(np.linalg.norm((self._product - target).data) ** 2)

    def mesh(self) -> Mesh:
        wall = self.wall.only(np.argsort(self.wall.layers, kind="stable"))
        gates = map(Factor, wall.lows.tolist(), wall.gates)
        return [*gates, *map(Factor, itertools.count(), self.last)]

    def improved(self, goal: float) -> _Fit:
        """The fit after steps of Levenberg and Marquardt, until it meets the goal or stalls."""
        fit, damping, errors = self, 1e-2, [self.error]
        while fit.error > goal and len(fit.wall.lows) and not _is_stalled(errors, goal):
            normal, gradient = fit.normal_equations()
            for _ in range(8):
                trial = fit.stepped(normal, gradient, damping)
                if trial.error < fit.error:
                    fit, damping = trial, max(damping / 5, 1e-10)
                    break
                damping *= 6
            errors.append(fit.error)
        return fit

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower bands of the normal matrix, and the right side."""
        (layers, lows, _), d, size = self.wall, self._d, self._target.shape[0]
        places = (layers * size + d * lows)[:, None] + np.arange(2 * d)
        rows = sp.vstack(self._products, format="csr")[places.ravel()]
        generators = _GENERATORS[d].reshape(len(_GENERATORS[d]), -1)
        residual = self._product.conj().T @ (self._target - self._product)
        ahead, count = rows @ residual, len(generators)
        seen = np.stack(
            [
                (ahead[a :: 2 * d] * rows[b :: 2 * d].conj()).sum(axis=1)
                for a, b in itertools.product(range(2 * d), repeat=2)
            ],
            axis=1,
        )
        overlaps = (rows @ rows.conj().T).tobsr((2 * d, 2 * d))
        first = np.repeat(np.arange(len(lows)), np.diff(overlaps.indptr))
        lower = first >= overlaps.indices
        first, second, M = first[lower], overlaps.indices[lower], overlaps.data[lower]
        turned = M[:, :, None, :, None] * M.conj()[:, None, :, None, :]
        pairs = np.kron(generators.conj(), generators).T
        entries = (turned.reshape(len(M), -1) @ pairs).real.reshape(-1, count, count)
        i = count * first[:, None, None] + np.arange(count)[:, None]
        j = count * second[:, None, None] + np.arange(count)
        bands = np.zeros(((i - j).max() + count, count * len(lows)))
        bands[i - j, j] = entries  # The few entries above the diagonal wrap into spare bands.
        return bands[: len(bands) - count + 1], (seen @ generators.conj().T).real.ravel()

    def stepped(self, normal: np.ndarray, gradient: np.ndarray, damping: float) -> _Fit:
        damped = normal.copy()
        damped[0] += damping
        step = scipy.linalg.solveh_banded(damped, gradient, True, lower=True, check_finite=False)
        gates = self.wall.gates @ _turns(step.reshape(len(self.wall.lows), -1), self._d)
        return _Fit(self.wall._replace(gates=gates), self._target, self._d)


def _is_stalled(errors: list[float], goal: float) -> bool:
    if len(errors) <= _PATIENCE:
        return False
    pace = (errors[-1] / errors[-1 - _PATIENCE]) ** (1 / _PATIENCE)
    return errors[-1] * pace ** (_MAX_STEPS - len(errors)) > goal


def _layer_matrix(lows: np.ndarray, blocks: np.ndarray, size: int, d: int) -> sp.csr_array:
    """The identity, with these blocks on the rows from each mode of `lows` on."""
    rows = d * lows[:, None] + np.arange(blocks.shape[1])
    idle = np.setdiff1d(np.arange(size), rows)
    i, j = (each.ravel() for each in np.broadcast_arrays(rows[:, :, None], rows[:, None, :]))
    entries = np.append(blocks, np.ones(len(idle)))
    return sp.csr_array((entries, (np.append(i, idle), np.append(j, idle))), shape=(size, size))


def _blocks_on(matrix: sp.csr_array, starts: np.ndarray, side: int) -> np.ndarray:
    """The diagonal blocks that start at these rows."""
    rows = starts[:, None] + np.arange(side)
    i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
    return sp.csr_array(matrix)[i.ravel(), j.ravel()].reshape(i.shape)


def _jacobi_wall(target: sp.csr_array, d: int, depth: int) -> Wall:
    """A wall whose layers bring U^H X U towards its diagonal."""
    size, rng = target.shape[0], np.random.default_rng(0)
    positions = target.conj().T @ sp.diags_array(np.arange(size) // d * 1.0) @ target
    parts = []
    for layer in range(depth):
        if not len(lows := np.arange(layer % 2, size // d - 1, 2)):
            continue
        gates = np.linalg.eigh(_blocks_on(positions, d * lows, 2 * d))[1].conj().transpose(0, 2, 1)
        matrix = _layer_matrix(lows, gates, size, d)
        positions = matrix @ positions @ matrix.conj().T
        noise = _turns(_NOISE * rng.normal(size=(len(lows), len(_GENERATORS[d]))), d)
        parts.append((np.full(len(lows), layer), lows, gates @ noise))
    wall = Wall(*map(np.concatenate, zip(*parts, strict=True)))
    return wall.only(np.argsort(wall.lows, kind="stable"))


def _turns(amounts: np.ndarray, d: int) -> np.ndarray:
    """Cayley's unitary form of exp(sum of amounts times generators), for each row of amounts."""
    half, one = np.tensordot(amounts, _GENERATORS[d], 1) / 2, np.eye(2 * d)
    return np.linalg.solve(one - half, one + half)


def _without_weakest(wall: Wall, d: int, error: float) -> Wall:
    """The wall less the gates that mix their two modes least, up to this sum of squares.

    What such a gate does to each mode alone passes to the mode's next gate.
    """
    mixing = 2 * np.linalg.norm(wall.gates[:, :d, d:], axis=(1, 2)) ** 2
    order, kept = np.argsort(mixing), np.ones(len(mixing), bool)
    kept[order[np.cumsum(mixing[order]) <= error]] = False
    gates, owed = wall.gates.copy(), dict[int, np.ndarray]()
    for k in np.argsort(wall.layers, kind="stable").tolist():
        for mode, rows in enumerate((slice(d), slice(d, None)), wall.lows[k]):
            gates[k, :, rows] = gates[k, :, rows] @ owed.pop(mode, np.eye(d))
            if not kept[k]:
                owed[mode] = nearest_unitaries(gates[k, rows, rows])
    return wall._replace(gates=gates).only(kept)


def _least_depth(unitary: np.ndarray, d: int, allowed: float) -> int:
    """A layer moves a mode by one place at most, so all that U moves further counts as error."""
    modes = np.arange(len(unitary)) // d
    weights = np.bincount(np.abs(modes[:, None] - modes).ravel(), np.abs(unitary).ravel() ** 2)
    return max(int((np.cumsum(weights[:0:-1]) > allowed).sum()), 1)


def fitted_wall(unitary: np.ndarray, d: int, allowed: float, most_gates: int) -> Mesh | None:
    """The thinnest wall found whose |product - unitary|^2 is `allowed`, within so many gates."""
    n = len(unitary) // d
    deepest = min(2 * most_gates // max(n - 1, 1), n, int((_MAX_WORK / n / d**3) ** 0.25))
    thinnest = _least_depth(unitary, d, allowed)
    first = max(round(_USUAL_SAVING * 2 * most_gates / max(n - 1, 1)), thinnest)
    if first > deepest:
        return None
    small = np.abs(unitary) < math.sqrt(allowed / len(unitary)) / 1000
    target = sp.csr_array(np.where(small, 0j if d == 1 else 0.0, unitary))
    goal = max(math.sqrt(allowed) - float(np.linalg.norm(unitary[small])), 0) ** 2

    def fitted(wall: Wall) -> _Fit | None:
        fit = _Fit(wall, target, d).improved(goal)
        return fit if fit.error <= goal else None

    best = fitted(_jacobi_wall(target, d, first))
    for depth in range(first - 1, thinnest - 1, -1) if best else ():
        if (thinner := fitted(_jacobi_wall(target, d, depth))) is None:
            break
        best = thinner
    for depth in range(first + 1, deepest + 1):
        best = best or fitted(_jacobi_wall(target, d, depth))
    for share in 4.0 ** np.arange(1, 1 - _PRUNINGS, -1) if best else ():
        assert best is not None
        pruned = _without_weakest(best.wall, d, share * goal)
        if len(pruned.lows) < len(best.wall.lows):
            best = fitted(pruned) or best
    return best.mesh() if best and len(best.wall.lows) <= most_gates else None
