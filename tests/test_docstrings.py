"""Every public call explains its arguments and its result, in Args and Returns sections."""

import dataclasses
import inspect
import re
import sys

import cirqdpp
import cirqdpp.plots
import interop

PACKAGES = ("cirqdpp", "interop")


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in PACKAGES


def returned_classes(function):
    names = re.findall(r"\w+", str(function.__annotations__.get("return")))
    found = (vars(sys.modules[function.__module__]).get(name) for name in names)
    return [each for each in found if inspect.isclass(each) and is_ours(each)]


def public_calls():
    """The exported functions and classes, their members, and the classes that those return."""
    waiting = [getattr(m, name) for m in (cirqdpp, cirqdpp.plots, interop) for name in m.__all__]
    found = {}
    while waiting:
        if (call := inspect.unwrap(waiting.pop())) in found:
            continue
        found[call] = inspect.getdoc(call) or ""
        if not inspect.isclass(call):
            waiting += returned_classes(call)
            continue
        for name, member in inspect.getmembers_static(call):
            for wrapped in ("fget", "func", "__func__"):
                member = getattr(member, wrapped, member)
            if not name.startswith("_") and inspect.isfunction(member) and is_ours(member):
                waiting.append(member)
    return found


def entries(doc, section):
    body = re.search(rf"^{section}:\n((?: .*\n?)+)", doc, re.MULTILINE)
    return set(re.findall(r"^ {4}\**(\w+): \S", body[1], re.MULTILINE)) if body else set()


def arguments(call):
    if inspect.isclass(call) and issubclass(call, Exception) and "__init__" not in vars(call):
        return set()
    names = inspect.signature(call).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def faults(call, doc):
    if not doc:
        yield "no docstring"
    elif inspect.isclass(call) and (dataclasses.is_dataclass(call) or issubclass(call, tuple)):
        yield from (f"no attribute {n}" for n in arguments(call) - entries(doc, "Attributes"))
    elif call is not cirqdpp.Plan:  # Only `plan` makes one.
        wanted, listed = arguments(call), entries(doc, "Args")
        yield from (f"leaves out {name}" for name in wanted - listed)
        yield from (f"lists {name}, which it does not take" for name in listed - wanted)
        if wanted and not inspect.isclass(call) and not re.search(r"\n(Returns|Yields):\n", doc):
            yield "no Returns"


def test_public_calls_explain_their_arguments_and_results():
    calls = public_calls()
    reached = {"sample", "DPP.log_prob", "KDPP.from_points", "MeasuredOneRDM.fidelity_bound"}
    assert reached <= {call.__qualname__ for call in calls}
    found = [f"{c.__qualname__}: {fault}" for c, doc in calls.items() for fault in faults(c, doc)]
    assert not found, "\n".join(sorted(found))
