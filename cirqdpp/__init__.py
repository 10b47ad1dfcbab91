"""Sample determinantal point processes with quantum circuits.

Names are imported on first use, so that the command starts at once and laws need no Cirq.
"""

import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

_EXPORTS = {
    "backends.gaussian": ("GaussianSimulator",),
    "backends.qsim": ("QsimSampler",),
    "circuits.api": ("clifford_loader", "hamming_weight_circuit", "state_circuit"),
    "circuits.gates": ("FBSGate", "RBSGate"),
    "circuits.loader_gate": ("LoaderGate",),
    "circuits.operators": ("loader_operator",),
    "circuits.serialization": ("json_resolver",),
    "errors": (
        "CirqDPPError",
        "IncompleteError",
        "InputError",
        "JobError",
        "LimitError",
        "OutOfShotsError",
    ),
    "files.graphs": ("read_graph",),
    "files.matrices": ("read_matrix",),
    "laws.base": ("DPP",),
    "laws.ensemble": ("LEnsemble",),
    "laws.forests": ("DimerForests",),
    "laws.hermitian": ("HermitianDPP",),
    "laws.kdpp": ("KDPP",),
    "laws.loader": ("LoaderDPP",),
    "laws.projection": ("ProjectionDPP",),
    "laws.skew": ("SkewDPP",),
    "laws.trees": ("SpanningTrees",),
    "sampling.api": ("plan", "sample"),
    "sampling.grover": ("sketch_schedule",),
    "sampling.jobs": ("fetch", "submit"),
    "sampling.plans": ("Plan",),
    "sampling.samples": ("Samples",),
    "sampling.sketch": ("estimate_acceptance",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = [
    "DPP",
    "KDPP",
    "CirqDPPError",
    "DimerForests",
    "FBSGate",
    "GaussianSimulator",
    "HermitianDPP",
    "IncompleteError",
    "InputError",
    "JobError",
    "LEnsemble",
    "LimitError",
    "LoaderDPP",
    "LoaderGate",
    "OutOfShotsError",
    "Plan",
    "ProjectionDPP",
    "QsimSampler",
    "RBSGate",
    "Samples",
    "SkewDPP",
    "SpanningTrees",
    "clifford_loader",
    "estimate_acceptance",
    "fetch",
    "hamming_weight_circuit",
    "json_resolver",
    "loader_operator",
    "plan",
    "read_graph",
    "read_matrix",
    "sample",
    "sketch_schedule",
    "state_circuit",
    "submit",
]

if _TYPE_CHECKING:
    from cirqdpp.backends.gaussian import GaussianSimulator
    from cirqdpp.backends.qsim import QsimSampler
    from cirqdpp.circuits.api import clifford_loader, hamming_weight_circuit, state_circuit
    from cirqdpp.circuits.gates import FBSGate, RBSGate
    from cirqdpp.circuits.loader_gate import LoaderGate
    from cirqdpp.circuits.operators import loader_operator
    from cirqdpp.circuits.serialization import json_resolver
    from cirqdpp.errors import (
        CirqDPPError,
        IncompleteError,
        InputError,
        JobError,
        LimitError,
        OutOfShotsError,
    )
    from cirqdpp.files.graphs import read_graph
    from cirqdpp.files.matrices import read_matrix
    from cirqdpp.laws.base import DPP
    from cirqdpp.laws.ensemble import LEnsemble
    from cirqdpp.laws.forests import DimerForests
    from cirqdpp.laws.hermitian import HermitianDPP
    from cirqdpp.laws.kdpp import KDPP
    from cirqdpp.laws.loader import LoaderDPP
    from cirqdpp.laws.projection import ProjectionDPP
    from cirqdpp.laws.skew import SkewDPP
    from cirqdpp.laws.trees import SpanningTrees
    from cirqdpp.sampling.api import plan, sample
    from cirqdpp.sampling.grover import sketch_schedule
    from cirqdpp.sampling.jobs import fetch, submit
    from cirqdpp.sampling.plans import Plan
    from cirqdpp.sampling.samples import Samples
    from cirqdpp.sampling.sketch import estimate_acceptance
else:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _import_module("cirqdpp.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'cirqdpp' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"cirqdpp.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "plots", "__version__"]

    if "cirq" in _sys.modules:  # Then it costs little to let cirq.read_json know our gates.
        _import_module("cirqdpp.circuits")
