"""Reading the library's gates back from Cirq's JSON."""

from __future__ import annotations

import cirq


def json_resolver(cirq_type: str) -> type[cirq.Gate] | None:
    """A resolver for `cirq.read_json`. Importing it also adds it to Cirq's default resolvers.

    Args:
        cirq_type: the type that the JSON names, such as "cirqdpp.RBSGate".

    Returns:
        The gate's class, or None for any other name, so that Cirq tries its next resolver.
    """
    if not cirq_type.startswith("cirqdpp."):
        return None
    # Imported only now, so that `import interop` does not wait for OpenFermion.
    from cirqdpp.circuits.gates import FBSGate, RBSGate
    from cirqdpp.circuits.loader_gate import LoaderGate
    from cirqdpp.core.barriers import BarrierGate

    gates = (RBSGate, FBSGate, LoaderGate, BarrierGate)
    return next((gate for gate in gates if cirq_type == f"cirqdpp.{gate.__name__}"), None)


cirq.DEFAULT_RESOLVERS.append(json_resolver)
