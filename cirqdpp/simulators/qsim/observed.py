"""The state that some observables see: their light cone, as a vector or else a density matrix."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirqdpp.core.errors import LimitError
from cirqdpp.core.machine import free_memory
from cirqdpp.core.steps import Block, Channel, Reading, Step, Translator, light_cone, moved
from cirqdpp.fermions import wick
from cirqdpp.fermions.observables import read_observable
from cirqdpp.fermions.polynomials import LADDER, PauliTerms, Polynomial
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.simulators.prepared import Program
from cirqdpp.simulators.qsim import means
from cirqdpp.simulators.qsim.amplitudes import collapse
from cirqdpp.simulators.qsim.density_matrix import density_fits, final_density, read_columns
from cirqdpp.simulators.qsim.engine import Engine
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.initial_state import Start
from cirqdpp.simulators.qsim.pure_state import evolved, finally_measured

_PROJECTORS = (np.diag([1.0, 0.0]), np.diag([0.0, 1.0]))
_PAULI_ENTRIES = {"X": (1, 1), "Y": (1j, -1j), "Z": (1, -1)}  # The non-zero one of each column.
_ESTIMATE = "estimate the value from shots, with measure_expectation"


class Pure(NamedTuple):
    state: FinalState

    def mean(self, operator: Operator, numbers: Mapping[cirq.Qid, int]) -> complex:
        return means.operator_mean(self.state, operator, numbers)

    def one_rdm(self, modes: int) -> np.ndarray:
        return means.one_rdm(self.state, modes)


class Mixed(NamedTuple):
    """The density matrix of `qubits`, the first most significant. Any other qubit is in |0>."""

    density: np.ndarray
    qubits: list[int]

    def mean(self, operator: Operator, numbers: Mapping[cirq.Qid, int]) -> complex:
        return self._total(read_observable(operator, numbers))

    def one_rdm(self, modes: int) -> np.ndarray:
        found = np.zeros((modes, modes), complex)
        for p, q in np.ndindex(modes, modes):
            found[p, q] = self._total(Polynomial({((p, 1), (q, 0)): 1}, {}, LADDER))
        return found

    def _total(self, operator: PauliTerms | Polynomial) -> complex:
        terms = operator.pauli_terms() if isinstance(operator, Polynomial) else operator
        return wick.total([value * self._string_mean(string) for value, string in terms])

    def _string_mean(self, string: Mapping[int, str]) -> float:
        """The sum of density[i, j] P[j, i], where column i of P has its one entry in row j."""
        if any(letter != "Z" and qubit not in self.qubits for qubit, letter in string.items()):
            return 0.0
        entries, flips = np.ones(1, complex), 0
        for letter in map(string.get, self.qubits):
            entries = np.outer(entries, _PAULI_ENTRIES[letter] if letter else (1, 1)).ravel()
            flips = 2 * flips + (letter in ("X", "Y"))
        rows = np.arange(len(entries))
        return float((self.density[rows, rows ^ flips] @ entries).real)


def support(operator: Operator, numbers: Mapping[cirq.Qid, int]) -> set[int]:
    """The qubits that an operator acts on, with those of its Jordan-Wigner strings."""
    read = read_observable(operator, numbers)
    if not isinstance(read, Polynomial):
        return {qubit for _, string in read for qubit in string}
    found = set(read.modes())
    for term in read.terms:
        ends = [0] * (len(term) % 2) + sorted(mode for mode, _ in term)
        found.update(*map(range, ends[::2], ends[1::2]))
    return found


def observed(
    engine: Engine,
    program: Program,
    start: Start,
    qubits: Collection[int],
    rng: np.random.Generator,
) -> Pure | Mixed:
    """A state that is right on `qubits`.

    Final measurements collapse a pure state. A mixed one is the average over all outcomes.
    """
    steps, measured = [*start.gates, *_steps(program)], finally_measured(program)
    cone = _cone(steps, {*qubits, *measured})
    gates = [step for step in cone if isinstance(step, Block) and not step.when]
    if len(gates) == len(cone):
        state = evolved(engine, gates, len(program.numbers), start.vector)
        collapse(state, measured, rng)
        return Pure(state)
    cone = _cone([*steps, *(_dephasing((qubit,)) for qubit in measured)], qubits)
    if not engine.allows_numpy:
        raise LimitError(
            "an exact value under noise needs a density matrix, which cannot honour options that "
            f"only qsim has, such as use_gpu: drop them, or {_ESTIMATE}"
        )
    return _mixed(cone, qubits, start.vector)


def _steps(program: Program) -> list[Step]:
    """The program's body, with each classical control as the `when` of its steps."""
    translator = Translator(program.numbers)
    if not program.is_controlled:
        return translator.steps(program.body)
    found: list[Step] = []
    for each in translator.operations(program.body):
        if isinstance(each, Reading):
            found.append(each)
        else:
            parts = translator.steps([each.op])
            found += [p._replace(when=each.when) for p in parts if not isinstance(p, Reading)]
    return found


def _cone(steps: Sequence[Step], qubits: Collection[int]) -> list[Step]:
    """The light cone, in which a reading that controls nothing is only a loss of coherence."""
    steps = light_cone(steps, qubits)
    read = read_columns(steps)
    steps = [
        _dephasing(step.qubits) if isinstance(step, Reading) and step.column not in read else step
        for step in steps
    ]
    return light_cone(steps, qubits)


def _dephasing(qubits: tuple[int, ...]) -> Channel:
    return Channel(qubits, _PROJECTORS, (0.0, 0.0), False)


def _mixed(steps: Sequence[Step], qubits: Collection[int], vector: np.ndarray | None) -> Mixed:
    touched = {qubit for step in steps for qubit in step.qubits}
    kept = sorted(touched if vector is None else touched.union(qubits))
    if not density_fits(len(kept), bits := len(read_columns(steps))):
        controls = f" and {bits} measured bits" if bits else ""
        raise LimitError(
            "noise, a reset or a measurement midway leaves a mixed state, and a density matrix of "
            f"the {len(kept)} qubits{controls} that matter does not fit in the "
            f"{free_memory() / 2**30:.1f} GiB that are free: {_ESTIMATE}"
        )
    places = {qubit: i for i, qubit in enumerate(kept)}
    steps = [moved(step, places) for step in steps]
    factor = None
    if vector is not None:
        tensor = vector.reshape((2,) * (len(vector).bit_length() - 1))
        factor = np.moveaxis(tensor, kept, range(len(kept))).reshape(2 ** len(kept), -1)
    return Mixed(final_density(steps, len(kept), factor), kept)
