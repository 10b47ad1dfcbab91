"""Every rzz has an angle that IBM accepts, on a link that is alive for it."""

import cirq
import numpy as np
import pytest
import reference as ref
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

import cirqdpp as cd
import interop
from interop.devices.calibration import usable_target
from interop.devices.packing import packed, regions_on_a_chip
from interop.devices.placement import ErrorMap
from interop.devices.transpiling import translated

Q = cirq.LineQubit.range(3)
DEAD = [{4, 5}, {5, 6}, {8, 9}]


def device():
    """A line whose links that are dead for rzz are its best for cz."""
    gates = ["cz", "rzz", "rx", "rz", "sx", "x", "id"]
    line = CouplingMap.from_line(10)
    backend = GenericBackendV2(10, gates, coupling_map=line, control_flow=True, seed=0)
    for link in line:
        backend.target["rzz"][link].error = 1.0 if set(link) in DEAD else 0.004
        backend.target["cz"][link].error = 0.003 if set(link) in DEAD else 0.004
    return backend


def rzzs(circuit, places=None):
    for op in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in op.qubits]
        qubits = [places[i] for i in qubits] if places else qubits
        if op.name == "rzz":
            yield set(qubits), op.params[0]
        for block in getattr(op.operation, "blocks", ()):
            yield from rzzs(block, qubits)


def assert_accepted(circuit):
    for link, angle in rzzs(circuit):
        assert link not in DEAD and 0 <= angle <= np.pi / 2


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("first", [None, 2, 4])
@pytest.mark.parametrize("controlled", [False, True])
def test_one_circuit(level, first, controlled):
    turn = (cirq.ZZ**-0.3)(*Q[:2])
    circuit = cirq.Circuit(
        cirq.H.on_each(Q[:2]),
        cirq.X(Q[2]),
        cirq.measure(Q[2], key="a"),
        turn.with_classical_controls("a") if controlled else turn,
        cirq.H.on_each(Q[:2]),
        cirq.measure(*Q[:2], key="m"),
    )
    layout = first and {Q[0]: first, Q[1]: first + 1}
    sampler = interop.QiskitSampler(
        device(), fractional_gates=True, optimization_level=level, layout=layout, layouts=1, seed=0
    )
    assert_accepted(routed := sampler.transpile(circuit).circuit)
    if first:
        assert bool(list(rzzs(routed))) == (first == 2 and level >= 2)  # These merge gates.
        assert routed.layout.initial_index_layout()[:2] == [first, first + 1]
    found = sampler.run(circuit, repetitions=2000).measurements["m"].mean()
    assert found == pytest.approx(np.sin(0.15 * np.pi) ** 2, abs=0.05)


@pytest.mark.parametrize("angle", [-0.4, 2.0, -2.9, 7.0])
def test_a_nested_if(angle):
    circuit, wanted = QuantumCircuit(2, 2), QuantumCircuit(2)
    wanted.rzz(angle, 0, 1)
    with circuit.if_test((circuit.clbits[0], 1)), circuit.if_test((circuit.clbits[1], 1)):
        circuit.rzz(angle, 0, 1)
    target = usable_target(device().target, True)
    result = translated(circuit, target, initial_layout=[2, 3], optimization_level=1)
    assert_accepted(result)
    inner = result.data[0].operation.blocks[0].data[0].operation.blocks[0]
    assert list(rzzs(inner)) and Operator(inner).equiv(wanted)


@pytest.mark.parametrize(("sources", "copies"), [(1, None), (1, 5), (5, 1)])
def test_copies_and_batches(sources, copies):
    circuit = QuantumCircuit(2, 2)
    circuit.sx([0, 1])
    circuit.rzz(0.5, 0, 1)
    circuit.measure([0, 1], [0, 1])
    target = usable_target(device().target, True)
    regions = regions_on_a_chip([circuit] * sources, copies, ErrorMap(target))
    wholes = packed([circuit] * sources, regions, [f"r{i}" for i in range(len(regions))], target)
    assert len(regions) > 2 and list(rzzs(wholes[0].circuit))
    for whole in wholes:
        assert_accepted(whole.circuit)


def test_automatic_copies_of_a_process(monkeypatch):
    sent = []
    monkeypatch.setattr(
        "interop.devices.packing.scored",
        lambda whole, target: (
            sent.append(whole) or interop.devices.calibration.scored(whole, target)
        ),
    )
    sampler = interop.QiskitSampler(device(), fractional_gates=True, seed=0)
    dpp = cd.LoaderDPP(ref.gaussian(0, 3, 1))
    assert len(cd.sample(dpp, 50, backend=sampler, copies="auto", seed=0)) == 50
    assert sent and list(rzzs(sent[0]))
    for whole in sent:
        assert_accepted(whole)
