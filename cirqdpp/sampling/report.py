"""The text of `print(plan)`: the plan, then the loaders and the methods side by side."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from cirqdpp._checks import from_log
from cirqdpp._choices import LOADERS, METHODS
from cirqdpp.errors import LimitError
from cirqdpp.sampling import grover

if TYPE_CHECKING:
    from cirqdpp.sampling.plans import Plan

_METHOD_HEADINGS = "method loader steps qubits gates acceptance shots/sample gates/sample"


def describe(plan: Plan) -> str:
    facts = [
        ["method", plan.method],
        ["loader", plan.loader],
        [
            "Grover steps",
            f"{plan.grover_steps:,}" + f" ({plan.oracle} oracle)" * bool(plan.grover_steps),
        ],
        ["qubits", f"{plan.num_qubits:,}"],
        ["two-qubit gates", _count(plan, plan.two_qubit_gates)],
        ["two-qubit depth", _count(plan, plan.depth)],
        ["acceptance", from_log(plan.log_acceptance)],
        ["shots a sample", from_log(-plan.log_acceptance)],
    ]
    if plan.guaranteed_acceptance is not None:
        facts.append(["guaranteed acceptance", f"{plan.guaranteed_acceptance:.3g}"])
    loaders = [["loader", "qubits", "two-qubit gates", "depth"]]
    for other in loader_plans(plan):
        counts = [_count(other, value) for value in (other.two_qubit_gates, other.depth)]
        loaders.append([other.loader, f"{other.num_qubits:,}", *counts])
    parts = [
        f"Plan for {str(plan.dpp)[1:-1]}\n{_table(facts, numbers=False)}",
        f"Loaders for method {plan.method}\n{_table(loaders)}",
    ]
    if plan._planner.recipe.project:
        methods = [[*_METHOD_HEADINGS.split(), "preprocessing"]]
        methods += [_method_row(plan, method) for method in METHODS]
        note = "  ~ what the method approaches. Preprocessing is in arithmetic operations."
        parts.append(f"Methods\n{_table(methods)}\n{note}")
    return "\n\n".join(parts)


def loader_plans(plan: Plan) -> list[Plan]:
    """The same method with each loader that suits the input."""
    planner = plan._planner
    loaders = [name for name in LOADERS if name != "folded" or not planner.columns.is_complex]
    loaders += ["slater"] * (plan.method == "qr")
    return [planner.plan(plan.method, loader, plan.grover_steps) for loader in loaders]


def _method_row(chosen: Plan, method: str) -> list[str]:
    planner, name = chosen._planner, method
    n, r = planner.columns.shape
    entries = planner.recipe.columns.nnz
    work = {
        "rejection": f"norms, {2 * entries:.2g}",
        "adaptive": f"norms, {2 * entries:.2g}",
        "sketched": f"sketch, {4 * entries:.2g} a product",
        "qr": f"QR, {4 * n * r * r:.2g}",
    }.get(method, f"determinant, <= {2 * n * r * r:.2g}")
    try:
        plan = chosen
        if method == "adaptive" or (method == "sketched" != chosen.method):
            steps = grover.amplified_steps(planner.log_a)
            if method == "sketched":
                steps = grover.schedule_from_log(
                    planner.log_a, planner.request.epsilon
                ).grover_steps
            plan, name = planner.fewest_gates(method, steps), f"{method} ~"
        elif method != chosen.method:
            plan = planner.fewest_gates(method)
    except LimitError:
        return [
            name,
            "refused",
            from_log(math.log(math.pi / 4) - planner.log_a / 2),
            *"-----",
            work,
        ]
    per_sample = (
        math.log(plan.two_qubit_gates) - plan.log_acceptance if plan.two_qubit_gates else None
    )
    return [
        name,
        plan.loader,
        f"{plan.grover_steps:,}",
        f"{plan.num_qubits:,}",
        _count(plan, plan.two_qubit_gates),
        from_log(plan.log_acceptance),
        from_log(-plan.log_acceptance),
        "0" if per_sample is None else from_log(per_sample),
        work,
    ]


def _count(plan: Plan, value: int) -> str:
    return f"{value:,}" if plan.counts_are_exact else f"<= {value:,}"


def _table(rows: list[list[str]], numbers: bool = True) -> str:
    """Columns of figures are set flush right."""
    columns = []
    for cells in zip(*rows, strict=True):
        figures = numbers and all(cell[0] in "0123456789<-" for cell in cells[1:])
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if figures else cell.ljust(width) for cell in cells])
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True))
