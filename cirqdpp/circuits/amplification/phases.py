"""Phase amplification: fixed-point phases between passes amplify every pair at once.

One pass A = C(x_1)...C(x_r) takes floor(r / 2) independent pairs of modes from empty to a
superposition in which pair l is full with probability p_l; see `linalg/fermionic/pairs.py`. A shot
is accepted if all are full. On one pair, A is a rotation of a two-level system, and with N for the
particle number, exp(i phi N / 2) puts the phase phi between its levels. That is the reflection
about the start and the reflection about the target alike, and it takes one-qubit gates only.

Each pair turns at its own rate, so Grover's reflections would overshoot some. The fixed-point
phases of Yoder, Low and Chuang (arXiv:1409.3305) do not. For L = 2m + 1 passes and a threshold w,
let

    alpha_j = 2 atan2(1, sqrt(w) tan(2 pi j / L)),    beta_j = -alpha_(m+1-j).

The circuit is A and then, for j = 1 to m: exp(i beta_j N / 2), A^*, exp(i alpha_j N / 2), A. With
the Chebyshev polynomial T_L and d = 1 / cosh(L atanh(sqrt w)), pair l ends full with probability

    1 - d^2 T_L(sqrt((1 - p_l) / (1 - w)))^2,

which is at least 1 - d^2 wherever p_l >= w. The acceptance is the product of these, so a constant
one takes L of about ln(r) / sqrt(min p_l).

No gate leaves the Fock space of the columns' span, whose only state of r particles is the Slater
determinant. So the accepted shots have the exact law for every L and w, and the acceptance is also
the fidelity of the unmeasured state.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cirqdpp.circuits import tape as t
from cirqdpp.circuits.amplification.schedules import Pass, PassEnd, Schedule
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.fermionic.pairs import MAX_PASSES, Pairs, plain_passes

_MAX_TUNED_VALUES = 400  # More distinct probabilities are thinned for the search.
_MAX_THRESHOLD = 1 - 1e-12  # The formulas divide by 1 - threshold.
_ODDS_MARGIN = 0.8  # The estimated odds p / (1 - p) of the least pair are lowered by this factor.


@dataclass(frozen=True)
class Phased(Schedule):
    """2 `turns` + 1 passes, which nearly fill each pair of probability `threshold` or more."""

    turns: int
    threshold: float
    counts_particles = True

    @property
    def rounds(self) -> int:
        return self.turns

    @property
    def phases(self) -> np.ndarray:
        """The phase that each particle gains after each pass but the last."""
        j = np.arange(1, self.turns + 1)
        alpha = 2 * np.arctan2(1, math.sqrt(self.threshold) * np.tan(2 * np.pi * j / self.passes))
        return np.stack([-alpha[::-1], alpha], axis=1).ravel() / 2

    def tape(self, prepare: Pass, n: int, r: int, rounds: int) -> t.Tape:
        inner, opening, closing = prepare
        legs = ((closing, t.inverse(inner)), (opening, inner))
        pieces = [opening.tape, inner]
        for i, phase in enumerate(self.phases[: 2 * rounds].tolist()):
            end, following = legs[i % 2]
            on_all = t.gates(t.PHASE, np.arange(n), angle=phase)
            pieces += [on_all, _merged_rotation(end, phase), following]
        return t.join(*pieces, closing.tape)

    def log_full(self, pairs: Pairs) -> float:
        """ln of the probability that every pair ends full."""
        return float(_log_full(pairs, self.passes, np.array([self.threshold]))[0])


def _merged_rotation(end: PassEnd, phase: float) -> t.Tape:
    """exp(-2i phase n_x) for each column x at this end of a pass.

    It replaces both loaders of x, since C(x) exp(i phase N) C(x) is that times exp(i phase N).
    """
    x, low = end.vectors, end.low
    gain = (np.exp(-2j * phase) - 1) * x[:, 0].conj()
    stay, move = 1 + gain * x[:, 0], gain * x[:, 1]
    return t.join(
        t.gates(t.PHASE, low + 1, angle=-2 * phase - np.angle(stay) - np.angle(move)),
        t.gates(t.RBS, low, low + 1, np.arctan2(np.abs(move), np.abs(stay))),
        t.gates(t.PHASE, low, angle=np.angle(stay)),
        t.gates(t.PHASE, low + 1, angle=np.angle(move)),
    )


def _log_full(pairs: Pairs, passes: int, thresholds: np.ndarray) -> np.ndarray:
    """The sum of ln(1 - d^2 T_L(x)^2) over the pairs, for each threshold w.

    Here x^2 = (1 - p) / (1 - w) and 1 / d = T_L(1 / sqrt(1 - w)). With x = cosh u the term is
    sinh(L (k + u)) sinh(L (k - u)) / cosh(L k)^2, which neither overflows nor cancels in this form.
    """
    w, p = thresholds[:, None], pairs.values
    k = np.arctanh(np.sqrt(w))
    slope = np.sqrt(np.abs(w - p) / (1 - w))  # sinh u below the threshold, and |sin| above it.
    total = k + np.arcsinh(slope)
    gap = np.arcsinh(p / (1 - w) / np.sinh(total))  # k - u
    tail = 1 + np.exp(-2 * passes * k)
    below = np.expm1(-2 * passes * total) * np.expm1(-2 * passes * gap) / tail**2
    ripple = np.cos(passes * np.arcsin(np.minimum(slope, 1))) * 2 * np.exp(-passes * k) / tail
    full = np.where(p < w, below, 1 - ripple**2)
    return np.log(np.clip(full, TINY, 1)) @ pairs.counts


def best_threshold(pairs: Pairs, passes: int) -> Phased:
    """The schedule of this many passes whose threshold accepts most."""
    if passes == 1:
        return Phased(0, 0.5)  # Any threshold gives plain rejection.
    pairs, low, high = _thinned(pairs), math.log(0.05), math.log(min(15 * passes, 30))
    for _ in range(3):  # Search over ln(L atanh sqrt w), which sets the ripple d.
        grid = np.linspace(low, high, 17)
        thresholds = np.minimum(np.tanh(np.exp(grid) / passes) ** 2, _MAX_THRESHOLD)
        best = int(_log_full(pairs, passes, thresholds).argmax())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return Phased(passes // 2, float(thresholds[best]))


def tuned(pairs: Pairs, first_pass: float = 1.0) -> Phased:
    """The schedule with the fewest expected gates a sample.

    `first_pass` is the cost of a lone pass, as a share of a repeated one.
    """
    most = min(1.5 * plain_passes(pairs.least, 2 * pairs.counts.sum() + 1) + 2, MAX_PASSES)
    turns = np.unique(np.geomspace(max(most / 20, 1), max(most / 2, 1), 16).round().astype(int))
    options = [best_threshold(pairs, 2 * each + 1) for each in [0, *turns.tolist()]]
    return min(options, key=lambda o: math.log(o.passes - 1 + first_pass) - o.log_full(pairs))


def for_infidelity(pairs: Pairs, infidelity: float) -> Phased:
    """The shortest schedule that leaves at most this infidelity, with a margin for the estimate.

    With the threshold w under every pair's probability, each of the k pairs fails with a chance of
    at most d^2. So d = sqrt(infidelity / k) suffices, which takes acosh(1 / d) / atanh(sqrt w)
    passes.
    """
    odds = _ODDS_MARGIN * pairs.least / max(1 - pairs.least, TINY)
    threshold = min(odds / (1 + odds), _MAX_THRESHOLD)
    ripple = math.sqrt(infidelity / max(pairs.counts.sum(), 1))
    passes = math.acosh(1 / ripple) / math.atanh(math.sqrt(threshold))
    return Phased(math.ceil((passes - 1) / 2), threshold)


def _thinned(pairs: Pairs) -> Pairs:
    """Fewer values for the search: the lowest as they are, and an even sample of the others."""
    kept = _MAX_TUNED_VALUES // 2
    if len(pairs.values) <= _MAX_TUNED_VALUES:
        return pairs
    starts = np.append(
        np.arange(kept), np.linspace(kept, len(pairs.values), kept, False, dtype=int)
    )
    return Pairs(pairs.values[starts], np.add.reduceat(pairs.counts, starts))
