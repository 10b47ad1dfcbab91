"""The choice for a device, or under noise: the fewest expected two-qubit gates a sample."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.core.errors import LimitError
from cirqdpp.planning.design import Design, by_size, fewest_gates
from cirqdpp.planning.dictated import fixed_method, plain_method, requested_loader
from cirqdpp.planning.methods import METHODS
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.problem import Problem
from cirqdpp.planning.target import Target

_TIE = 1e-9  # Logarithms of costs that differ by less are equal.


def auto_methods(problem: Problem) -> list[Method]:
    """The methods that "auto" compares, in turn."""
    entered = [
        method
        for method in METHODS.values()
        if method.auto_order is not None and method.serves(problem)
    ]
    return sorted(entered, key=lambda method: method.auto_order or 0)


class _WithoutSearch(Target):
    def loaders(self, problem: Problem, method: Method) -> list[Loader]:
        return [each for each in super().loaders(problem, method) if not each.searches]


def choose(problem: Problem, target: Target) -> Design:
    """The requested design, with the fewest expected gates a sample wherever the choice is open.

    The manual promises that `GaussianSimulator` runs a circuit on a line, which `qubits=` asks for.
    So there a free-fermion circuit gives way to a nested one only if that is named.
    """
    best, request = _choose_basis(problem, target), problem.request
    on_a_path = type(target) is Target and request.qubits is not None
    if on_a_path and best.loader.searches and request.loader == "auto":
        usual = _choose_basis(problem, _WithoutSearch())
        if usual.spec.is_free_fermion:
            return usual
    return best


def _choose_basis(problem: Problem, target: Target) -> Design:
    best = _choose_method(problem, target)
    if not (best.method.orthogonalizes and problem.chose_basis):
        return best
    # The basis was chosen for its own columns, and a QR of the paper's may have fewer gates.
    with contextlib.suppress(LimitError):
        cuts = problem.on_cuts()
        # Peeling gives one circuit for every basis.
        loaders = [each for each in _loaders(cuts, best.method, target) if not each.peels]
        designs = [Design.of(cuts, best.method, each) for each in loaders]
        if not (shorter := [design for design in designs if design.gates < best.gates]):
            return best
        other = _cheapest_of(shorter, target)
        may_win = target.log_least_cost(other) < target.log_cost(best)
        if may_win and target.log_cost(other) < target.log_cost(best):
            return other
    return best


def _choose_method(problem: Problem, target: Target) -> Design:
    method = fixed_method(problem)
    target.screen(method.columns(problem) if method else problem.columns)
    if method is not None:
        return cheapest(problem, method, target)
    best, least, refusals = None, math.inf, []
    for method in target.method_order(auto_methods(problem)):
        try:
            if best is not None and _log_floor(problem, method) > least + _TIE:
                continue
            design = cheapest(problem, method, target, least)
            if _log_least_gates(design, target) > least + _TIE:
                continue
            cost = (
                target.log_cost(design) - design.log_quick_acceptance - target.log_fidelity(design)
            )
        except LimitError as refusal:
            refusals.append(refusal)
            continue
        wins_ties = best is not None and best.method.factors and not method.factors
        if cost < least + (_TIE if wins_ties else -_TIE):
            best, least = design, cost
    if best is None:
        raise refusals[0]
    return best


def cheapest(problem: Problem, method: Method, target: Target, ceiling: float = math.inf) -> Design:
    """The method's design with the requested loader, or else with the cheapest that can run.

    Once one can run, the search stops at designs whose two-qubit gates for each error-free shot
    exceed exp(ceiling).
    """
    designs = [Design.of(problem, method, each) for each in _loaders(problem, method, target)]
    return _cheapest_of(designs, target, ceiling)


def _loaders(problem: Problem, method: Method, target: Target) -> list[Loader]:
    named = requested_loader(problem.request)
    loaders = [named] if named else target.loaders(problem, method)
    if target.routes or problem.request.qubits is not None:
        return [shape for loader in loaders for shape in loader.shapes]
    return loaders


def _cheapest_of(designs: list[Design], target: Target, ceiling: float = math.inf) -> Design:
    if len(designs) == 1:
        _check(designs[0], target)
        return designs[0]

    def cost(design: Design) -> float:
        return target.log_cost(design) + design.log_repeats

    def is_too_long(design: Design) -> bool:
        return ceiling < math.inf and _log_least_gates(design, target) > ceiling + _TIE

    able, refusals = list[tuple[float, Design]](), []  # Each with a floor under its cost.
    for design in sorted(designs, key=by_size):
        least = design.log_gates + design.log_repeats
        if able and (is_too_long(design) or _beaten(least, able, cost)):
            break
        try:
            _check(design, target)
        except LimitError as refusal:
            refusals.append(refusal)
            continue
        if is_too_long(design):
            return design
        able.append((target.log_least_cost(design) + design.log_repeats, design))
    if not able:
        raise refusals[0]
    rivals = [design for floor, design in able if not _beaten(floor - _TIE, able, cost)]
    return min(rivals, key=cost) if len(rivals) > 1 else rivals[0]


def _log_least_gates(design: Design, target: Target) -> float:
    """ln of a floor under the gates for each accepted shot that is free of error."""
    return design.log_gates - design.log_quick_acceptance - target.log_fidelity_bound(design)


def _beaten(
    floor: float, able: list[tuple[float, Design]], cost: Callable[[Design], float]
) -> bool:
    """Whether some design costs no more than this floor. It transpiles only those that may."""
    ranked = sorted(able, key=lambda pair: pair[0])
    return any(own <= floor and cost(design) <= floor for own, design in ranked)


def _check(design: Design, target: Target) -> None:
    given, needed = design.problem.request.qubits, design.spec.qubits
    if given is not None and len(given) < needed:
        raise LimitError(f"the circuit needs {needed:,} qubits, and qubits= gives {len(given):,}")
    target.check(design)


def _log_floor(problem: Problem, method: Method) -> float:
    """ln of a lower bound on the method's gates a sample, known without counting its own gates."""
    return method.log_least_passes(problem) + fewest_gates(problem, plain_method()).log_gates
