"""The format of steps that all simulators share, its light cone and its plan for reuse."""

import itertools

import cirq
import numpy as np
import pytest
import scipy.stats
import sympy
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.core.operations import UnsupportedError
from cirqdpp.core.reuse import fewest_live, from_one_end, slots_for
from cirqdpp.core.steps import Block, Match, Reading, Translator, light_cone
from cirqdpp.simulators.qsim.engine import Engine
from cirqdpp.simulators.qsim.trajectories import QsimTrajectories
from interop.devices.matrix_product import MatrixProductRun
from interop.devices.noise import depolarizing, relaxation
from interop.devices.trajectories import BranchingTrajectories

Q = cirq.LineQubit.range(4)
NUMBERS = {qubit: qubit.x for qubit in Q}


def random_steps(seed):
    """Gates and readings on 7 qubits, some under a condition. Each is told apart by its `id`."""
    rng, steps, columns = np.random.default_rng(seed), [], 0
    for _ in range(14):
        qubits = tuple(rng.permutation(7)[: rng.integers(1, 3)].tolist())
        if rng.random() < 0.3:
            steps.append(Reading(qubits[:1], columns))
            columns += 1
        elif columns and rng.random() < 0.3:
            when = (Match((int(rng.integers(columns)),), (True,), True),)
            steps.append(Block(qubits, None, when=when))
        else:
            steps.append(Block(qubits, None))
    return steps


def comes_first(a, b):
    tested = {column for match in b.when for column in match.columns}
    return bool({*a.qubits} & {*b.qubits}) or (isinstance(a, Reading) and a.column in tested)


@given(st.integers(0, 10**6))
def test_both_orders_keep_every_step_after_those_that_it_needs(seed):
    steps = random_steps(seed)
    for ordered in (fewest_live(steps, range(7)), from_one_end(steps)):
        place = {id(step): i for i, step in enumerate(ordered)}
        assert sorted(map(id, ordered)) == sorted(map(id, steps))
        for a, b in itertools.combinations(steps, 2):
            assert place[id(a)] < place[id(b)] or not comes_first(a, b)


@given(st.integers(0, 10**6))
def test_live_qubits_never_share_a_slot_and_no_slot_is_spare(seed):
    supports = [step.qubits for step in random_steps(seed)]
    slots = slots_for(supports)
    for i in range(len(supports)):
        live = set().union(*supports[: i + 1]) & set().union(*supports[i:])
        assert len({slots.of[qubit] for qubit in live}) == len(live) == slots.live[i]
    assert set(slots.of.values()) == set(range(max(slots.live))) == set(range(slots.width))


def test_the_light_cone_of_readings_and_of_qubits():
    ops = [cirq.H(Q[3]), cirq.CZ(*Q[:2]), cirq.X(Q[1]), cirq.measure(Q[0])]
    steps = Translator(NUMBERS).operations(ops)
    assert [step.source for step in light_cone(steps)] == ops[1::2]
    assert [step.source for step in light_cone(steps, [1])] == ops[1:]


def test_a_control_is_a_condition_on_the_columns_or_is_refused():
    flip = cirq.X(Q[3]).with_classical_controls(sympy.Eq(sympy.Symbol("m"), 2))
    ops = [cirq.measure(Q[0]), cirq.measure(*Q[1:3], key="m", invert_mask=(False, True)), flip]
    assert Translator(NUMBERS).operations(ops)[-1].when == (Match((1, 2), (True, True), True),)
    with pytest.raises(UnsupportedError, match="classical control"):
        Translator(NUMBERS).steps(ops)


def on_qsim(steps, shots, rng):
    engine = Engine(None, None)
    return engine.draw(engine.compile(QsimTrajectories(steps)), shots, rng)


@pytest.mark.parametrize(
    "run",
    [
        on_qsim,
        lambda steps, *rest: BranchingTrajectories(steps).run(*rest),
        lambda steps, *rest: MatrixProductRun(steps).run(*rest),
    ],
    ids=["qsim", "branching", "matrix products"],
)
def test_the_same_steps_have_cirqs_law_on_every_inner_loop(run):
    circuit, steps = cirq.Circuit(), []
    for j in (0, 1, 2):
        pair, matrix = (j, j + 1), cirq.testing.random_unitary(4, random_state=j)
        steps += [
            Block(pair, matrix),
            depolarizing(pair, 0.16, ()),
            relaxation(j + 1, 0.64, 0.4, ()),
        ]
        circuit.append(
            gate.on(*Q[j : j + 2]) for gate in (cirq.MatrixGate(matrix), cirq.depolarize(0.15, 2))
        )
        circuit.append([cirq.amplitude_damp(0.36)(Q[j + 1]), cirq.phase_damp(0.75)(Q[j + 1])])
    steps += [Reading((j,), j) for j in range(4)]
    law = cirq.final_density_matrix(circuit, dtype=np.complex128).diagonal().real
    counts = np.bincount(run(steps, 1500, np.random.default_rng(0)) @ [8, 4, 2, 1], minlength=16)
    assert scipy.stats.chisquare(counts, 1500 * law).pvalue > 1e-4
