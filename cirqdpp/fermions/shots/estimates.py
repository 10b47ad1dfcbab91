"""`measure_expectation` and `measure_one_rdm`, and what they return."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import cirq
import numpy as np

from cirqdpp._progress import working
from cirqdpp.core.errors import InputError
from cirqdpp.fermions.observables import read_observable
from cirqdpp.fermions.shots.experiment import Experiment
from cirqdpp.fermions.shots.settings import Setting, normal_modes, settings_of
from cirqdpp.fermions.state import GaussianState
from cirqdpp.linalg.fermionic.operators import Operator

_PROBES = 200  # Random bit strings, on which a setting's scatter is guessed.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class MeasuredExpectation:
    """A mean, estimated from shots.

    Attributes:
        value: the estimate; a float if the operator is Hermitian.
        error: one standard error. It counts the scatter of the shots, and no bias from noise.
        circuits: how many circuits ran.
        kept: the share of the shots that postselection kept.
    """

    value: complex
    error: float
    circuits: int
    kept: float


@dataclass(frozen=True, eq=False)
class MeasuredOneRDM:
    """A one-body reduced density matrix, estimated from shots.

    Attributes:
        value: the Hermitian matrix whose entry (p, q) estimates <c_p^* c_q>.
        error: one standard error for each entry, real and imaginary parts together.
        circuits: how many circuits ran.
        kept: the share of the shots that postselection kept.
    """

    value: np.ndarray
    error: np.ndarray
    circuits: int
    kept: float
    _particles: int | None = field(default=None, repr=False)

    def purified(self) -> GaussianState:
        """The Slater determinant whose 1-RDM is nearest, which assumes that the state is one.

        It fills the natural orbitals of the largest occupations: as many as the circuit has
        particles or, if that number is not fixed, those that are over half full.
        """
        fillings, orbitals = np.linalg.eigh(self.value.T)
        count = int((fillings > 0.5).sum()) if self._particles is None else self._particles
        return GaussianState.from_orbitals(orbitals[:, len(fillings) - count :])

    def fidelity_bound(self, state: GaussianState) -> float:
        """A bound under the measured state's fidelity with a Slater determinant.

        It is 1 less the mean number of that determinant's holes and of particles outside it (Gluza
        and others, arXiv:1703.03152), and has the scatter of the shots. After postselection it
        speaks only of the postselected state, and it says nothing of the purified one.

        Args:
            state: the Slater determinant, on the same modes.

        Returns:
            The bound, which is negative where it says nothing.

        Raises:
            InputError: if `state` is mixed, has pairing, or has another number of modes.
        """
        if not isinstance(state, GaussianState):
            raise InputError(f"state must be a GaussianState, not a {type(state).__name__}")
        if (filled := state.one_rdm()).shape != self.value.shape:
            raise InputError(f"the state has {len(filled)} modes, and the 1-RDM {len(self.value)}")
        if np.abs(filled @ filled - filled).max(initial=0) > _ROUNDING:
            raise InputError("the state must be a Slater determinant: pure, and with no pairing")
        return float(1 - np.trace(filled + self.value - 2 * filled @ self.value).real)


def measure_expectation(
    source: cirq.AbstractCircuit | GaussianState,
    operator: Operator,
    *,
    sampler: cirq.Sampler,
    shots: int,
    qubits: Sequence[cirq.Qid] | None = None,
    postselect: bool = True,
) -> MeasuredExpectation:
    """Estimate <operator> from shots, with an error bar.

    A fermionic operator is measured in orbitals, which conserves the particle number: an open
    Hubbard chain takes 3 circuits, and a molecule of m real orbitals at most 1 + m (m + 1) / 2.
    Parts that vary more get more shots.

    Args:
        source: the circuit that prepares the state, whose final measurements are ignored; or a
            pure `GaussianState`.
        operator: anything that `GaussianState.expectation` takes.
        sampler: any `cirq.Sampler`. It is called once, so a `QiskitSampler` sends one job, within
            its own `max_seconds` and with its own record.
        shots: the most shots, for all circuits together.
        qubits: the qubit of each mode, idle ones included. By default they are the circuit's own
            in sorted order, or line qubits for a state.
        postselect: discard the shots that break a particle number or a parity which the circuit
            conserves. Only noise gives such shots.

    Returns:
        An object with `value`, `error`, `circuits` and `kept`.

    Raises:
        InputError: for bad input, such as symbols in the circuit, or too few shots.
        LimitError: if the operator would take over 5,000 circuits, or too much memory.
    """
    with working("measuring"):
        experiment = Experiment(source, qubits)
        if experiment.doubt and not isinstance(operator, cirq.PauliSum | cirq.PauliString):
            warnings.warn(experiment.doubt, stacklevel=2)
        n, observable = len(experiment.numbers), read_observable(operator, experiment.numbers)
        constant, settings = settings_of(observable, n, experiment.particles is not None)
        probes = np.random.default_rng(0).integers(2, size=(_PROBES, n))
        # Variances are squares, which a tiny or a huge operator would put out of range.
        values = [setting.read(probes) for setting in settings]
        scale = max((float(np.abs(each).max()) for each in values), default=0) or 1
        weights = [float(np.std(each / scale)) for each in values]
        settings = [setting.times(1 / scale) for setting in settings]
        means = experiment.run(settings, weights, sampler, shots, postselect)
    value, error = complex(constant + scale * sum(means.values)), math.sqrt(sum(means.variances))
    is_real = abs(value.imag) <= _ROUNDING * (abs(value) + scale)
    value = value.real if is_real else value
    return MeasuredExpectation(value, scale * error, len(settings), means.kept)


def measure_one_rdm(
    source: cirq.AbstractCircuit | GaussianState,
    *,
    sampler: cirq.Sampler,
    shots: int,
    qubits: Sequence[cirq.Qid] | None = None,
    postselect: bool = True,
) -> MeasuredOneRDM:
    """Estimate the matrix <c_p^* c_q> from shots, with an error bar for each entry.

    One circuit reads the occupations. Each other turns disjoint pairs of modes by 45 degrees, as in
    the rounds of a tournament. That takes at most n + 1 circuits if the state or all the gates are
    real, and otherwise 2n + 1. With `postselect`, the entries between two sets of modes that each
    conserve their number or parity, such as two spins, are 0 and take no circuit.

    Args:
        source: the circuit that prepares the state, whose final measurements are ignored; or a pure
            `GaussianState`.
        sampler: any `cirq.Sampler`.
        shots: the most shots, for all circuits together.
        qubits: the qubit of each mode, idle ones included. By default they are the circuit's own in
            sorted order, or line qubits for a state.
        postselect: discard the shots that break what the circuit conserves.

    Returns:
        An object with `value`, `error`, `circuits`, `kept`, `purified()` and `fidelity_bound`.

    Raises:
        InputError: for bad input, such as symbols in the circuit, or too few shots.
    """
    with working("measuring"):
        experiment = Experiment(source, qubits)
        if experiment.doubt:
            warnings.warn(experiment.doubt, stacklevel=2)
        n = len(experiment.numbers)
        groups = [count.qubits for count in experiment.counts if postselect]
        groups.append(sorted(set(range(n)).difference(*groups)))
        rounds = itertools.zip_longest(*map(_tournament, groups), fillvalue=list[tuple[int, int]]())
        parts = [
            (np.array(list(itertools.chain(*each))).T, phase)
            for each in rounds
            for phase in ((1,) if experiment.is_real else (1, 1j))
        ]
        settings = [Setting({}, lambda bits: bits), *(_pair_setting(n, *each) for each in parts)]
        means = experiment.run(settings, [1] * len(settings), sampler, shots, postselect)
    value, variance = np.diag(means.values[0]).astype(complex), np.diag(means.variances[0])
    for ((p, q), phase), mean, own in zip(
        parts, means.values[1:], means.variances[1:], strict=True
    ):
        value[p, q] += phase * mean
        value[q, p], variance[p, q] = value[p, q].conj(), variance[p, q] + own
        variance[q, p] = variance[p, q]
    value = value if value.imag.any() else value.real
    return MeasuredOneRDM(value, np.sqrt(variance), len(settings), means.kept, experiment.particles)


def _tournament(modes: Sequence[int]) -> list[list[tuple[int, int]]]:
    """Rounds of disjoint pairs, in which every two modes meet once, by the circle method."""
    count = len(modes) - 1 + len(modes) % 2
    rounds: list[list[tuple[int, int]]] = [[] for _ in range(count if len(modes) > 1 else 0)]
    for i, j in itertools.combinations(range(len(modes)), 2):
        rounds[(i + (j if j < count else i)) % count].append((modes[i], modes[j]))
    return rounds


def _pair_setting(n: int, pairs: np.ndarray, phase: complex) -> Setting:
    """The setting that reads Re(<c_p^* c_q> / phase) for each column (p, q) of `pairs`."""
    matrix, (p, q) = np.zeros((n, n), complex), pairs
    matrix[p, q], matrix[q, p] = np.conj(phase) / 2, phase / 2
    basis, energies = normal_modes(matrix, 1)
    weights = (np.abs(basis[p]) ** 2 + np.abs(basis[q]) ** 2) * energies
    return Setting(basis, lambda bits: bits @ weights.T)
