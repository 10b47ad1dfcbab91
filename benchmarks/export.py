"""`to_qiskit`, which writes the text and parses it natively, beside Qiskit's reference parser."""

from qiskit import qasm3

import interop
from benchmarks.harness import measure, ratio_heading, ratio_row
from benchmarks.qsim import pyramid


def ours():
    circuit = pyramid(48, 8)
    return lambda: interop.to_qiskit(circuit)


def reference():
    text = interop.to_qasm3(pyramid(48, 8))
    return lambda: qasm3.loads(text)


def main():
    gates = interop.to_qiskit(pyramid(48, 8)).size()
    ratio_heading()
    ratio_row(
        f"`to_qiskit`, {gates:,} gates", measure(ours), "`qasm3.loads`", measure(reference), 5
    )
