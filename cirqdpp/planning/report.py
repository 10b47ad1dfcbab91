"""The text of `print(plan)`: the plan, then the loaders and the methods side by side."""

from __future__ import annotations

from typing import NamedTuple

from cirqdpp._checks import from_log
from cirqdpp.core.errors import LimitError
from cirqdpp.planning.design import Design, fewest_gates, suitable_loaders
from cirqdpp.planning.methods import METHODS
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.mixtures.design import MixtureDesign

_METHOD_HEADINGS = "method loader passes qubits gates acceptance shots/sample gates/sample"


class DeviceCost(NamedTuple):
    """What a design costs on one device. `sample_seconds` is by the number of copies.

    With `is_bound`, too few shots are valid to estimate their share, and the seconds are a floor.
    """

    device: str
    gates: int
    log_fidelity: float
    valid: float
    is_bound: bool
    shot_seconds: float
    copies: int
    sample_seconds: dict[int, float]


def describe(design: Design, device_cost: DeviceCost | None = None) -> str:
    problem, spec, steps = design.problem, design.spec, design.schedule.grover_steps
    about = "" if design.method.is_quickly_exact(problem) else "about "
    facts = [
        ["method", design.method.name],
        ["loader", design.loader.name],
        *([["basis", problem.loader_input.basis]] if problem.loader_input.basis else []),
        ["passes", f"{design.schedule.passes:,}"],
        ["Grover steps", f"{steps:,} ({problem.request.oracle} oracle)" if steps else "0"],
        ["qubits", f"{spec.qubits:,}"],
        ["two-qubit gates", _count(design, design.gates)],
        ["two-qubit depth", _count(design, spec.cost.depth)],
        ["acceptance", about + from_log(design.log_quick_acceptance)],
        ["shots a sample", about + from_log(-design.log_quick_acceptance)],
    ]
    if isinstance(design, MixtureDesign):
        size, mean = design.spec.shape.size, design.mixture.mean_gates
        facts.insert(1, ["circuits", f"one for each component; these figures are for size {size}"])
        facts.append(["mean two-qubit gates", f"{mean:,.1f}"])
    if design.reason:
        facts.insert(1, ["because", design.reason])
    if (guarantee := design.method.guarantee(problem)) is not None:
        facts.append(["guaranteed acceptance", f"{guarantee:.3g}"])
    loaders = [["loader", "qubits", "two-qubit gates", "depth"]]
    for other in with_each_loader(design):
        counts = [_count(other, value) for value in (other.gates, other.spec.cost.depth)]
        loaders.append([other.loader.name, f"{other.spec.qubits:,}", *counts])
    parts = [
        f"Plan for {str(problem.dpp)[1:-1]}\n{_table(facts, numbers=False)}",
        f"Loaders for method {design.method.name}\n{_table(loaders)}",
    ]
    if device_cost:
        parts.insert(1, _device_section(device_cost))
    serving = [method for method in METHODS.values() if method.serves(problem)]
    if len(serving) > 1:
        methods = [[*_METHOD_HEADINGS.split(), "preprocessing"]]
        methods += [_method_row(design, method) for method in serving]
        note = "  ~ estimated, or what the method approaches. Preprocessing counts operations."
        parts.append(f"Methods\n{_table(methods)}\n{note}")
    return "\n\n".join(parts)


def _device_section(cost: DeviceCost) -> str:
    most, least = ("at most ", "at least ") if cost.is_bound else ("", "")
    rows = [
        ["routed two-qubit gates", f"{cost.gates:,}"],
        ["shots free of error", from_log(cost.log_fidelity)],
        ["valid shots", f"{most}{cost.valid:.2g}"],
        ["seconds a shot", f"{cost.shot_seconds:.3g}"],
        ["copies", f"{cost.copies:,}"],
        ["seconds for 1,000 samples", f"{least}{1000 * cost.sample_seconds[cost.copies]:.3g}"],
    ]
    for copies, seconds in cost.sample_seconds.items():
        about = f"with {copies} copies" if copies > 1 else "without copies"
        caveat = " (crosstalk is not modelled)" if copies > 1 else ""
        rows.append([f"seconds a sample {about}", f"{least}{seconds:.3g}{caveat}"])
    return f"On {cost.device}, estimated\n{_table(rows, numbers=False)}"


def with_each_loader(design: Design) -> list[Design]:
    """The same method and schedule with each loader that suits the input."""
    problem, method = design.problem, design.method
    if method.mixes:
        return [design]
    loaders = suitable_loaders(problem, method)
    return [Design.of(problem, method, loader, design.schedule) for loader in loaders]


def _method_row(chosen: Design, method: Method) -> list[str]:
    problem, design, name = chosen.problem, chosen, method.name
    try:
        if method is not chosen.method or method.needs_feedback:
            eventual = method.eventual_schedule(problem, problem.log_a)
            design = fewest_gates(problem, method, eventual)
            name = f"{name} ~" if eventual or not method.is_quickly_exact(problem) else name
    except LimitError:
        return [name, "refused", *"------", method.preprocessing(problem)]
    return [
        name,
        design.loader.name,
        f"{design.schedule.passes:,}",
        f"{design.spec.qubits:,}",
        _count(design, design.gates),
        from_log(design.log_quick_acceptance),
        from_log(-design.log_quick_acceptance),
        from_log(design.log_gates - design.log_quick_acceptance) if design.gates else "0",
        method.preprocessing(problem),
    ]


def _count(design: Design, value: int) -> str:
    return f"{value:,}" if design.spec.cost.exact else f"<= {value:,}"


def _table(rows: list[list[str]], numbers: bool = True) -> str:
    """The rows as indented, aligned text. With `numbers`, columns of figures are flush right."""
    columns = []
    for cells in zip(*rows, strict=True):
        figures = numbers and all(cell[0] in "0123456789<-" for cell in cells[1:])
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if figures else cell.ljust(width) for cell in cells])
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True))
