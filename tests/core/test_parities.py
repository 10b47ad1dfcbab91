"""Tapered circuits against Cirq's simulator in double precision."""

import cirq
import numpy as np
import openfermion as of
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.core.parities import Tapered, tapered
from cirqdpp.core.steps import Translator
from cirqdpp.simulators.qsim import engine
from cirqdpp.simulators.qsim.fusion import applied, merge_pairs

KINDS = {
    "hop": lambda t: cirq.PhasedFSimGate(t, 0.3, 0.5),
    "phase": lambda t: cirq.CZ**t,
    "pair": lambda t: cirq.XX**t,
    "swap": lambda t: of.FSWAP,
    "cnot": lambda t: cirq.CNOT,
    "flip": lambda t: cirq.Y,
    "turn": lambda t: cirq.ry(t),
    "controlled hop": lambda t: (cirq.ISWAP**t).controlled(2, [0, 1]),
    "controlled flip": lambda t: cirq.X.controlled(3),
}


def taper(circuit, qubits, most_stored=0):
    steps = Translator({q: i for i, q in enumerate(qubits)}).steps(circuit.all_operations())
    return tapered(merge_pairs(steps), len(qubits), most_stored)


def whole_state(found, n, start=None):
    """The vector of all n qubits that a tapered circuit stands for."""
    slots = tuple(range(len(found.stored)))
    state = np.eye(2 ** len(slots), 1, dtype=complex) if start is None else start[:, None]
    for gate in found.gates:
        state = applied(gate, slots, state)
    bits = np.zeros((len(state), n), int)
    bits[:, found.stored] = np.arange(len(state))[:, None] >> np.arange(len(slots))[::-1] & 1
    for qubit, (others, value) in found.omitted.items():
        bits[:, qubit] = (bits[:, others].sum(axis=1) + value) % 2
    whole = np.zeros(2**n, complex)
    whole[bits @ 2 ** np.arange(n)[::-1]] = state[:, 0]
    return whole


@given(st.integers(0, 2**32), st.sets(st.sampled_from(list(KINDS)), min_size=1), st.integers(0, 8))
def test_any_circuit_keeps_its_state(seed, kinds, most_stored):
    rng, qubits, circuit = np.random.default_rng(seed), cirq.LineQubit.range(8), cirq.Circuit()
    circuit.append(cirq.X(q) for q in qubits if rng.random() < 0.5)
    for kind in rng.choice(sorted(kinds), rng.integers(1, 40)):
        gate = KINDS[kind](rng.normal())
        mixes = kind in ("hop", "pair", "turn") and rng.random() < 0.95
        among = rng.integers(2) + 2 * rng.permutation(4) if mixes else rng.permutation(8)
        circuit.append(gate.on(*(qubits[j] for j in among[: cirq.num_qubits(gate)])))
    wanted = circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    assert whole_state(taper(circuit, qubits, most_stored), 8) == pytest.approx(wanted, abs=1e-9)


def hubbard(up, down, steps):
    ops = [cirq.X(q) for q in (*up[::2], *down[1::2])]
    for _ in range(steps):
        for line, k in ((up, 0), (up, 1), (down, 0), (down, 1)):
            ops += map(cirq.FSimGate(0.4, 0), line[k:-1:2], line[k + 1 :: 2])
        ops += map(cirq.CZ**0.3, up, down)
    return cirq.Circuit(ops)


@pytest.mark.parametrize("order", ["by spin", "interleaved", "shuffled"])
def test_each_spin_saves_a_qubit_for_few_gates(order):
    qubits = cirq.LineQubit.range(16)
    line = {
        "by spin": qubits,
        "interleaved": qubits[::2] + qubits[1::2],
        "shuffled": [qubits[j] for j in np.random.default_rng(0).permutation(16)],
    }[order]
    circuit = hubbard(line[:8], line[8:], 4)
    found = taper(circuit, qubits, 16)
    assert len(found.stored) == 14 and len(found.gates) < 1.4 * 4 * 22


def test_parities_follow_fermionic_swaps():
    qubits, spins = cirq.LineQubit.range(12), [0, 1] * 6
    circuit = cirq.Circuit(cirq.X.on_each(qubits[:6]))
    for j in (j for layer in range(24) for j in range(layer % 2, 11, 2)):
        gate = cirq.FSimGate(0.3, 0) if spins[j] == spins[j + 1] else cirq.CZ**0.3
        circuit += [gate(*qubits[j : j + 2]), of.FSWAP(*qubits[j : j + 2])]
        spins[j : j + 2] = spins[j + 1], spins[j]
    assert len(taper(circuit, qubits, 12).stored) == 10


def test_a_parity_that_costs_more_than_it_saves_is_kept_only_for_memory():
    qubits, rng = cirq.LineQubit.range(16), np.random.default_rng(0)
    rounds = (rng.permutation(16).reshape(-1, 4).tolist() for _ in range(10))
    gate = cirq.MatrixGate(
        np.kron(*[cirq.unitary(cirq.XX**0.3)] * 2) @ np.diag(1j ** np.arange(16))
    )
    circuit = cirq.Circuit(gate.on(*(qubits[j] for j in four)) for each in rounds for four in each)
    assert (
        len(taper(circuit, qubits, 16).stored) == 16
        and len(taper(circuit, qubits, 15).stored) == 15
    )


def test_shots_and_plans_keep_their_law(monkeypatch):
    monkeypatch.setattr(engine, "_TAPERED_QUBITS", 0)
    qubits = cirq.LineQubit.range(7)
    circuit = hubbard(qubits[:3], qubits[4:], 3) + cirq.H(qubits[3])
    law = np.abs(circuit.final_state_vector(dtype=np.complex128)) ** 2
    bits = cd.QsimSampler(seed=0).run(circuit + cirq.measure(*qubits, key="m"), repetitions=20_000)
    seen = np.bincount(bits.measurements["m"] @ 2 ** np.arange(7)[::-1], minlength=128) / 20_000
    assert not seen[law < 1e-20].any() and np.abs(seen - law).max() < 0.01
    X = ref.gaussian(0, 6, 3)
    for options in ({"method": "qr"}, {"loader": "ladder"}, {"grover_steps": 1}):
        samples = cd.sample(cd.ProjectionDPP(X), 3000, backend="qsim", seed=0, **options)
        assert ref.p_value(samples.mask, ref.projection_law(X)) > 1e-4


def test_a_state_that_fits_only_without_its_fixed_qubits_runs(monkeypatch):
    monkeypatch.setattr(engine, "_free_bytes", lambda: 9 * 2**20)
    qubits = cirq.LineQubit.range(22)
    circuit = hubbard(qubits[:11], qubits[11:], 8) + cirq.measure(*qubits, key="m")
    bits = cd.QsimSampler(seed=0).run(circuit, repetitions=50).measurements["m"]
    assert set(bits[:, :11].sum(axis=1)) == {6} and set(bits[:, 11:].sum(axis=1)) == {5}


@pytest.mark.parametrize("tapering", [0, 99])
def test_shots_keep_their_law_when_parts_run_apart_at_first(tapering, monkeypatch):
    for name, value in {
        "TAPERED_QUBITS": tapering,
        "OWN_FUSION_QUBITS": 7,
        "GATES_A_COPY": 0,
    }.items():
        monkeypatch.setattr(engine, f"_{name}", value)
    qubits = cirq.LineQubit.range(11)
    up, down = qubits[0:10:2], qubits[1::2]
    circuit = cirq.Circuit(
        (cd.slater_circuit(ref.gaussian(i, 5, 2, True), line) for i, line in enumerate((up, down))),
        hubbard(up, down, 2),
        cirq.CZ(*qubits[9:]),
    )
    steps = Translator({q: q.x for q in qubits}).steps(circuit.all_operations())
    state = engine.Engine(None, None).final_state(steps, 11, for_shots=True)
    assert list(state.lone) == [10] and state.stored != sorted(state.stored)
    found = whole_state(Tapered([], state.stored, state.omitted), 11, state.amplitudes)
    assert np.abs(found) == pytest.approx(np.abs(circuit.final_state_vector()), abs=1e-5)


@pytest.mark.parametrize(("steps", "omitted"), [(3, 1), (600, 0)])
def test_tiny_breaks_of_a_parity_count_once_they_add_up(steps, omitted):
    qubits = cirq.LineQubit.range(6)
    step = [cirq.rx(1.8e-7).on(qubits[2]), [cirq.XX(*qubits[j : j + 2]) ** 0.3 for j in range(5)]]
    circuit = cirq.Circuit([step] * steps)
    found = taper(circuit, qubits)
    wanted = circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    assert np.linalg.norm(whole_state(found, 6) - wanted) < 1e-6
    assert len(found.omitted) == omitted
