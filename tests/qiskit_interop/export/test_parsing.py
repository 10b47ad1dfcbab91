"""Which circuits Qiskit parses from our text, and that building them directly gives the same."""

import warnings

import cirq
import numpy as np
import pytest
import reference as ref
import sympy
from hypothesis import given
from hypothesis import strategies as st
from qiskit import qasm3

import cirqdpp as cd
import interop
from interop.export import conversion, parsing
from interop.export.listing import Listing

Q = cirq.LineQubit.range(4)
MEASURED = cirq.Circuit(
    cirq.ry(0.123456789012345)(Q[0]), cirq.CNOT(*Q[:2]), cirq.measure(*Q[:2], key="a b")
)
LOADS = qasm3.loads_experimental


@pytest.fixture
def texts(monkeypatch):
    """What the importer is given."""
    seen = []
    monkeypatch.setattr(qasm3, "loads_experimental", lambda text: seen.append(text) or LOADS(text))
    return seen


@pytest.fixture
def never_built(monkeypatch):
    monkeypatch.setattr(conversion, "built", lambda *_: pytest.fail("it was built directly"))


def exactly(circuit):
    """All of a circuit. Qiskit's own equality forgives rounding and some reordering."""
    data = [(op.name, op.qubits, op.clbits, [x.hex() for x in op.params]) for op in circuit.data]
    return data, circuit.qregs, circuit.cregs, circuit.global_phase


def assert_parsed_as_built(circuit):
    listing = Listing(circuit)
    found = parsing.parsed(listing, interop.to_qasm3(circuit))
    assert exactly(found) == exactly(conversion.built(listing))


@st.composite
def operations(draw):
    a, b, c, _ = draw(st.permutations(Q))
    x, key = draw(st.floats(-1e300, 1e300) | st.floats(-7, 7)), draw(st.text(max_size=4))
    options = [
        *(turn(x)(a) for turn in (cirq.rx, cirq.ry, cirq.rz)),
        *(gate(a) for gate in (cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.I)),
        *(gate(a, b) for gate in (cirq.CZ, cirq.CNOT, cirq.FSimGate(x % 7, 1), cd.RBSGate(x))),
        cirq.CCZ(a, b, c) ** (x % 2),
        cirq.global_phase_operation(np.exp(1j * x)),
        interop.barrier(a, b, c),
    ]
    measure = cirq.measure(a, b, key=key.replace(":", "") or "m", invert_mask=(x > 0,))
    return draw(st.sampled_from(options) | st.just(measure))


@given(st.lists(operations(), max_size=12))
def test_parsing_and_building_agree_to_the_bit(ops):
    assert_parsed_as_built(cirq.Circuit(ops))


@given(st.floats(allow_nan=False, allow_infinity=False).filter(lambda x: abs(x) < 1e307))
def test_an_angle_of_any_size_keeps_every_bit(exponent):
    (op,) = interop.to_qiskit(cirq.Circuit(cirq.ZPowGate(exponent=exponent)(Q[0]))).data
    assert op.params == ([] if exponent == 1 else [exponent * np.pi])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"method": "phased"}, {"method": "deterministic"}, {"grover_steps": 1, "oracle": "hamming"}]
    + [{"method": "rejection", "loader": x} for x in ("pyramid", "parallel", "sparse", "folded")]
    + [{"method": "qr", "loader": x} for x in ("slater", "peeled", "peeled_folded")],
    ids=str,
)
def test_every_plan_is_parsed(options, is_complex):
    X = ref.gaussian(3, 4, 3, is_complex and "folded" not in options.get("loader", ""))
    assert_parsed_as_built(cd.plan(cd.ProjectionDPP(X), seed=0, **options).circuit)


def test_to_qiskit_parses_the_very_text_and_warns_of_nothing(texts, never_built):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = interop.to_qiskit(MEASURED)
    assert texts == [interop.to_qasm3(MEASURED)] and not caught
    assert found.metadata == {"measurement_keys": {"m0": "a b"}}


@pytest.mark.parametrize("backend", ["aer", "fake_manila"])
def test_a_backend_runs_what_was_parsed(backend, texts, never_built):
    interop.QiskitSampler(backend, seed=0).run(MEASURED, repetitions=2)
    assert texts == [interop.to_qasm3(MEASURED)]
    plan = cd.plan(cd.ProjectionDPP([[1], [2j]]), backend=backend)
    assert len(cd.sample(plan, 2, backend=backend, seed=0)) == 2
    assert interop.to_qasm3(plan.circuit) in texts


def test_a_long_text_is_read_in_parts(monkeypatch, texts):
    monkeypatch.setattr(parsing, "_LINES_AT_ONCE", 3)
    assert_parsed_as_built(MEASURED * 2)
    assert len(texts) == 3


@pytest.mark.parametrize(
    "op",
    [
        cirq.reset(Q[0]),
        cirq.wait(Q[0], nanos=8),
        cirq.wait(Q[0], nanos=sympy.Symbol("a")),
        cirq.rx(sympy.Symbol("a"))(Q[0]),
        cirq.X(Q[0]).with_classical_controls("a b"),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::qiskit.exceptions.ExperimentalWarning")
def test_what_the_importer_refuses_is_built(op, texts):
    circuit = MEASURED + op
    assert len(interop.to_qiskit(circuit).data) == 5 and not texts
    with pytest.raises(qasm3.QASM3ImporterError):
        LOADS(interop.to_qasm3(circuit))


def test_a_condition_that_always_holds_needs_no_if(never_built):
    op = cirq.X(Q[0]).with_classical_controls(sympy.Symbol("a b") < 4)
    assert interop.to_qiskit(MEASURED + op).data[-1].name == "x"


@pytest.mark.parametrize(
    "importer",
    [
        None,
        lambda text, required: None,
        lambda text: LOADS(text + "reset q;"),
        lambda text: (LOADS(text), "more"),
        lambda text: LOADS(text).reverse_bits(),
        lambda text: LOADS(text.replace("789012345", "789")),
        lambda text: LOADS(text.replace("m0", "c")),
        lambda text: LOADS(text.replace("m0[1] =", "m0[0] =")),
    ],
)
def test_an_importer_that_is_gone_or_changed_is_not_used(importer, monkeypatch):
    wanted = interop.to_qiskit(MEASURED)
    monkeypatch.setattr(qasm3, "loads_experimental", importer)
    if importer is None:
        monkeypatch.delattr(qasm3, "loads_experimental")
    found = interop.to_qiskit(MEASURED)
    assert exactly(found) == exactly(wanted) and found.metadata == wanted.metadata


@pytest.mark.parametrize("formula", [lambda a: a**2, sympy.sin, sympy.exp, sympy.log, sympy.sqrt])
def test_formulas_that_no_importer_reads_are_built(formula):
    circuit = cirq.Circuit(cirq.rx(formula(sympy.Symbol("a")))(Q[0]))
    (angle,) = interop.to_qiskit(circuit).assign_parameters({"a": 0.7}).data[0].params
    assert angle == pytest.approx(float(formula(0.7)))
