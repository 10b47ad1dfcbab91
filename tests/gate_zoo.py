"""Cirq's and OpenFermion's gate families, and circuits generated from them."""

import cirq
import numpy as np
import openfermion as of
import scipy.stats


class Increment(cirq.ArithmeticGate):
    def registers(self):
        return [[2, 2, 2]]

    def with_registers(self, *registers):
        return self

    def apply(self, value):
        return value + 1


def unitary_gates(rng):
    t, u, v = rng.uniform(-2, 2, 3)

    def matrix(qubits):
        return cirq.MatrixGate(scipy.stats.unitary_group.rvs(2**qubits, random_state=rng))

    powers = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CZ, cirq.CNOT, cirq.SWAP, cirq.ISWAP]
    powers += [cirq.XX, cirq.YY, cirq.ZZ, cirq.CCZ, cirq.CCX, of.FSWAP]
    either = cirq.SumOfProducts([(False, True), (True, False)])
    return [
        *powers,
        *(gate**t for gate in powers),
        *map(matrix, (1, 2, 3)),
        cirq.I,
        cirq.CSWAP,
        cirq.ms(t),
        cirq.givens(t),
        cirq.FSimGate(t, u),
        cirq.PhasedFSimGate(t, u, v, t, u),
        cirq.PhasedXPowGate(phase_exponent=t, exponent=u),
        cirq.PhasedXZGate(x_exponent=t, z_exponent=u, axis_phase_exponent=v),
        cirq.XPowGate(exponent=t, global_shift=u).controlled(),
        cirq.X.controlled(control_values=[False]),
        cirq.ry(t).controlled(2, control_values=[True, False]),
        cirq.ControlledGate(cirq.H, control_values=either),
        cirq.Y.controlled(control_values=[(0, 1)]),
        cirq.SWAP.controlled(control_values=[False]).controlled(control_values=[True]),
        cirq.GlobalPhaseGate(np.exp(1j * t)).controlled(control_values=[False]),
        cirq.UniformSuperpositionGate(7, 3),
        cirq.UniformSuperpositionGate(11, 4),
        cirq.inverse(cirq.UniformSuperpositionGate(3, 2)),
        cirq.QuantumFourierTransformGate(3),
        cirq.PhaseGradientGate(num_qubits=3, exponent=t),
        cirq.QubitPermutationGate([1, 2, 0]),
        cirq.DiagonalGate(list(rng.normal(size=8))),
        cirq.TwoQubitDiagonalGate([t, u, v, 0]),
        cirq.ThreeQubitDiagonalGate(list(rng.normal(size=8))),
        cirq.DensePauliString("XIZY"),
        cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZ"), exponent_neg=t),
        cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False, exponent=t),
        cirq.ParallelGate(cirq.ry(t), 3),
        cirq.SingleQubitCliffordGate.X_sqrt,
        cirq.CliffordGate.CNOT,
        cirq.BooleanHamiltonianGate(["a", "b", "c"], ["a & b | c"], t),
        cirq.WaitGate(cirq.Duration(nanos=5)),
        Increment(),
        of.Rxxyy(t),
        of.Ryxxy(t),
        of.Rzz(t),
        of.rot11(t),
        of.rot111(t),
        of.CRxxyy(t),
        of.CRyxxy(t),
        of.DoubleExcitationGate(exponent=t),
        of.QuadraticFermionicSimulationGate((1, 0)),
        of.QuadraticFermionicSimulationGate((t + 1j * u, v), exponent=u),
        of.CubicFermionicSimulationGate((t, u * 1j, v)),
        of.QuarticFermionicSimulationGate((t, u, v)),
    ]


def symbolic_gates(t, u):
    """Gates of every family that takes a formula; t and u may be numbers too."""
    powers = [cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CZ, cirq.CNOT, cirq.SWAP, cirq.ISWAP]
    powers += [cirq.XX, cirq.YY, cirq.ZZ, cirq.CCZ, cirq.CCX, of.FSWAP]
    shifted = [cirq.XPowGate, cirq.HPowGate, cirq.CZPowGate, cirq.CXPowGate, cirq.SwapPowGate]
    shifted += [cirq.ISwapPowGate, cirq.YYPowGate, cirq.ZZPowGate, cirq.CCZPowGate]
    turns = [cirq.rx, cirq.ry, cirq.rz, cirq.ms, cirq.givens, cirq.cphase]
    turns += [of.Rxxyy, of.Ryxxy, of.Rzz, of.rot111, of.CRxxyy]
    return [
        *(gate**t for gate in powers),
        *(family(exponent=t, global_shift=0.3) for family in shifted),
        *(turn(t) for turn in turns),
        cirq.FSimGate(t, u),
        cirq.FSimGate(0.4, u),
        cirq.PhasedFSimGate(t, u, 0.3, t + u, -u),
        cirq.PhasedISwapPowGate(phase_exponent=t, exponent=u),
        cirq.PhasedXPowGate(phase_exponent=t, exponent=u, global_shift=0.2),
        cirq.PhasedXPowGate(phase_exponent=t),
        cirq.PhasedXZGate(x_exponent=t, z_exponent=u, axis_phase_exponent=t - u),
        cirq.PhaseGradientGate(num_qubits=3, exponent=t),
        cirq.DiagonalGate([t, 0.3, u, 0, -t, 1, 2, t * u]),
        cirq.TwoQubitDiagonalGate([t, u, 0.3, 0]),
        cirq.ThreeQubitDiagonalGate([0, t] * 4),
        cirq.ThreeQubitDiagonalGate([u, t, 0.2, 1, -t, 3, t + u, 0]),
        cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZ"), exponent_neg=t, exponent_pos=u),
        cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False, exponent=t),
        cirq.ParallelGate(cirq.ry(t), 2),
        cirq.GlobalPhaseGate(1j**t),
        of.DoubleExcitationGate(exponent=t),
        of.QuadraticFermionicSimulationGate((0.3 + 1j, 0.5), exponent=t),
        of.CubicFermionicSimulationGate((0.3, 1j, 0.5), exponent=t),
    ]


def placed(gate, qubits, rng):
    return gate.on(*(qubits[i] for i in rng.permutation(len(qubits))[: cirq.num_qubits(gate)]))


def random_circuit(seed, qubits):
    """Gates of every family, subcircuits, and measurements of every kind, midway too."""
    rng = np.random.default_rng(seed)
    gates = unitary_gates(rng)

    def some(count):
        return [placed(gates[i], qubits, rng) for i in rng.integers(len(gates), size=count)]

    def reading(key):
        kinds = [
            cirq.MeasurementGate(1, key),
            cirq.MeasurementGate(2, key, invert_mask=(True,)),
            cirq.PauliMeasurementGate([cirq.X, cirq.Y], key),
            cirq.PauliMeasurementGate(-cirq.DensePauliString("Z"), key),
            cirq.ResetChannel(),
        ]
        return placed(kinds[rng.integers(len(kinds))], qubits, rng)

    inner = cirq.FrozenCircuit(some(2), [reading("inner")] * int(rng.integers(2)))
    repeated = cirq.CircuitOperation(inner, repetitions=2, use_repetition_ids=bool(rng.integers(2)))
    midway = [reading("mid")] * int(rng.integers(2))
    start = [cirq.ry(rng.normal()).on(qubit) for qubit in qubits]
    end = cirq.measure(*qubits[::-1][:3], key="end")
    return cirq.Circuit(start, some(2), repeated.with_tags("tag"), midway, some(2), end)


class _Forced(np.random.RandomState):
    """Makes Cirq's simulator take a given branch at each of its random choices."""

    def __init__(self, path):
        super().__init__(0)
        self.path, self.taken, self.chance, self.others = path, [], 1.0, []

    def choice(self, a, size=None, p=None):
        possible = np.flatnonzero(np.asarray(p) > 1e-9).tolist()
        pick = self.path[len(self.taken)] if len(self.taken) < len(self.path) else possible[0]
        if len(self.taken) >= len(self.path):
            self.others += [[*self.taken, other] for other in possible[1:]]
        self.taken.append(pick)
        self.chance *= p[pick]
        return pick


def exact_records(circuit):
    """The law of a circuit's records, by walking through every branch of `cirq.Simulator`."""
    law, paths = {}, [[]]
    while paths:
        forced = _Forced(paths.pop())
        state = cirq.StateVectorSimulationState(
            qubits=sorted(circuit.all_qubits()), dtype=np.complex128, prng=forced
        )
        cirq.Simulator(dtype=np.complex128, split_untangled_states=False).simulate(
            circuit, initial_state=state
        )
        records = {
            str(key): np.array([found]) for key, found in state.classical_data.records.items()
        }
        (outcome,) = outcomes(records)
        law[outcome] = law.get(outcome, 0) + forced.chance
        paths += forced.others
    return law


def outcomes(records):
    """For each shot, its bits under each key."""
    columns = [[(key, *shot.ravel().tolist()) for shot in records[key]] for key in sorted(records)]
    return list(zip(*columns, strict=True))


def p_value(records, law):
    names = {outcome: i for i, outcome in enumerate(law)}
    seen = [names.get(outcome, -1) for outcome in outcomes(records)]
    if -1 in seen:
        return 0.0
    counts, expected = np.bincount(seen, minlength=len(law)), len(seen) * np.array([*law.values()])
    order = np.argsort(expected)
    cells = np.unique(
        np.minimum(np.cumsum(expected[order]) // 10, len(seen) // 10 - 1), return_inverse=True
    )[1]
    cells = np.maximum(cells, 1) if cells.max() > 1 else cells * 0
    counts, expected = (
        np.bincount(cells, each[order])[cells.min() :] for each in (counts, expected)
    )
    statistic = ((counts - expected) ** 2 / expected).sum()
    return scipy.stats.chi2.sf(statistic, len(counts) - 1) if len(counts) > 1 else 1.0
