"""The share of a noisy device's shots that yield a sample, from a model and a short rehearsal.

The model flips each of the n measured bits independently. A shot with r ones keeps that number if
k ones and k zeros flip, and is then still a possible sample with chance q^k, where q is the share
of single exchanges that the law allows. Errors of phase exchange items without flipping a bit.

That is right to about a tenth for dense matrices, which are slow to rehearse. It can be off
threefold for long and thin networks, which are quick. So the model counts as some imaginary valid
shots, the more the better it is known to be, and a rehearsal adds real ones: a gamma prior on a
Poisson rate. `python -m benchmarks quotes` compares the result with long rehearsals.

With repair, a shot that noise broke yields a sample too, and counts as valid here.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from cirqdpp.backends.bridge import own_errors
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.postselection import ACCEPTED, CERTAIN, Postselector, broken_by_noise
from cirqdpp.backends.repair import Treatment
from cirqdpp.core.errors import LimitError
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.factors import standard_form
from cirqdpp.linalg.fermionic.peeling import DECOUPLED
from cirqdpp.linalg.matrices import dense
from cirqdpp.planning.design import Design

# Fitted to rehearsals of graphs and matrices on FakeFez, FakeBoston and FakeSherbrooke: the flips
# for an error in a two-qubit gate or readout, for any other error, and the exchanges for either.
_MAIN_FLIPS, _OTHER_FLIPS, _EXCHANGES = 1.0, 0.55, 0.15
_MIXED_FLIPS = 0.8  # For the further errors of a copy on worse qubits, which are of both kinds.
_TRIAL_SECONDS = 6  # By the rehearsal's own estimate, which is about twice its time.
_ENOUGH_VALID = 100  # These give the share to a tenth.
_MAX_TRIAL_SHOTS = 100_000
_LEAST_KNOWN = 1e-3  # Where noise leaves a smaller share, the model is only a bound.
_TELLING_VALID = 5


class Share(NamedTuple):
    """An estimate, and the standard deviation of its logarithm.

    With `is_bound`, the share is too small to estimate, and `value` is above it.
    """

    value: float
    spread: float = 0.0
    is_bound: bool = False


class ValidShare:
    """The valid share of one design on one device. `effort` scales the time of its rehearsal."""

    def __init__(
        self, design: Design, device: DeviceBackend, treatment: Treatment, effort: float = 1.0
    ) -> None:
        self._design, self._device, self._effort = design, device, effort
        self._validate, self._repair = treatment.validate, treatment.repair
        self._selection = device.selection(design)

    def of_copy(self, log_fidelity: float) -> Share:
        """The share for a copy on qubits that give it this fidelity, twirling included."""
        if not (self._validate or self._selection.project):
            return Share(1.0)
        if self._device.noiseless:
            return Share(min(math.exp(self._design.log_quick_acceptance), 1.0))
        if self._repair and self._selection.certain and self._design.log_sized > CERTAIN:
            return Share(1.0)
        runner = self._device.runner
        is_own_simulator = not (runner.remote or self._device.routed(self._design).rehearsal)
        if not runner.is_device or (is_own_simulator and not any(self._errors)):
            return self._simulated
        extra = max(-log_fidelity - sum(self._errors), 0.0)
        ratio = self._modelled(extra) / self._modelled()
        return self._best._replace(value=self._best.value * ratio)

    @cached_property
    def _best(self) -> Share:
        """The share on the best qubits."""
        design, device, modelled = self._design, self._device, self._modelled()
        survival = min(modelled / max(math.exp(design.log_quick_acceptance), TINY), 1.0)
        slope = 0.05 + 0.1 * (1 - self._exchangeable if self._selection.certain else 1)
        spread = (0.1 if self._selection.certain else 0.2) - slope * math.log(survival)
        imagined = spread**-2
        bits = device.runner.trial_shots(
            device.routed(design),
            math.ceil(min(_ENOUGH_VALID * self._effort / modelled, _MAX_TRIAL_SHOTS)),
            _TRIAL_SECONDS * self._effort,
            least=imagined / modelled / math.exp(2 * spread),  # Fewer could add little.
        )
        valid = self._count_valid(bits)
        value = (valid + imagined) / (len(bits) + imagined / modelled)
        if survival < _LEAST_KNOWN and valid < _TELLING_VALID:
            return Share(min(value * math.exp(2 * spread), 10 * _LEAST_KNOWN), is_bound=True)
        return Share(value, math.sqrt((1 - value) / (valid + imagined)))

    @cached_property
    def _simulated(self) -> Share:
        """The share under a simulator's own noise model, which only running it can tell."""
        design, device = self._design, self._device
        ideal = min(max(math.exp(design.log_quick_acceptance), TINY), 1.0)
        shots = math.ceil(min(_ENOUGH_VALID * self._effort / ideal, _MAX_TRIAL_SHOTS))
        seconds = _TRIAL_SECONDS * self._effort
        try:
            shots = int(shots / max(device.rehearsal_seconds(design, shots) / seconds, 1))
        except LimitError:  # It can be planned, though not run.
            shots = 0
        if not shots:
            return Share(ideal)
        with own_errors():
            valid = self._count_valid(device.runner.simulated_shots(device.routed(design), shots))
        value = (valid + 1) / (shots + 1 / ideal)
        return Share(value, math.sqrt((1 - value) / (valid + 1)))

    def _count_valid(self, bits: np.ndarray) -> int:
        model, decoder = self._design.problem.model, self._design.decoder
        batch = Postselector(model, self._selection, decoder, self._validate, exact=False)(bits)
        is_saved = broken_by_noise(batch.statuses) & self._repair
        return int(((batch.statuses == ACCEPTED) | is_saved).sum())

    def _modelled(self, extra_errors: float = 0.0) -> float:
        design, (r, project, _, certain) = self._design, self._selection
        main, other = self._errors
        flips = _MAIN_FLIPS * main + _OTHER_FLIPS * other + _MIXED_FLIPS * extra_errors
        n = max(len(design.spec.columns.used_rows), r, 1)
        chance, q = -math.expm1(-2 * flips / n) / 2, self._exchangeable
        if not project:  # A shot has about r / 2 ones, and may have up to r of the same parity.
            up, down, both = _flips(n, r // 2, chance)
            return max(both[((up - down) % 2 == 0) & (r // 2 + up - down <= r)].sum(), TINY)
        log_sized = design.log_sized
        full = min(math.exp(design.log_quick_acceptance - log_sized), 1.0)
        share = saved = 0.0
        for ones, weight in ((r, full), (max(r - 2, 0), 1 - full)):
            up, down, both = _flips(n, ones, chance)
            excess = ones + up - down - r
            share += weight * (both * q**up)[excess == 0].sum()
            is_broken = (excess != 0) if certain else (excess > 0) | (excess % 2 == 1)
            saved += weight * (
                both[is_broken].sum() + both[excess == 0].sum() * math.exp(log_sized)
            )
        if self._repair:  # Every shot but those that a noiseless run could reject.
            return max(saved, TINY)
        exchanges = _EXCHANGES * (main + other + extra_errors)
        return max(share * math.exp(log_sized - exchanges * (1 - q)), TINY)

    @cached_property
    def _errors(self) -> tuple[float, float]:
        return self._device.runner.expected_errors(self._device.routed(self._design))

    @cached_property
    def _exchangeable(self) -> float:
        """The share of exchanges of one item for another that leave a likely sample possible."""
        columns = self._design.spec.columns
        n, r = len(columns.used_rows), self._selection.r
        if not (self._validate and self._selection.project and 0 < r < n):
            return 1.0
        if self._design.method.mixes:  # Its shots are tested against the whole law.
            return 1.0
        basis = np.linalg.qr(dense(self._design.problem.loader_input.span.matrix))[0]
        return min(max(standard_form(basis, DECOUPLED).nnz - r, 0) / (r * (n - r)), 1.0)


def _flips(n: int, ones: int, chance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of the numbers of zeros and of ones that flip, with the chance of each pair."""
    up, down = np.meshgrid(np.arange(n - ones + 1), np.arange(ones + 1))
    return up, down, binom.pmf(up, n - ones, chance) * binom.pmf(down, ones, chance)
