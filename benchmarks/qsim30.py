"""Runs on a state vector of 30 stored qubits."""

from benchmarks import interacting
from benchmarks.harness import goal, heading, measure, row
from benchmarks.qsim import ours


def main():
    result = measure(ours, 30, 2, 10_000, "qsim", "ladder")
    ratio = result.peak_mib / (8 * 2**10)
    heading("Case", "cirqdpp", "Peak over the 8 GiB state", "Goal")
    row(
        "10,000 shots, dense 30 x 2, ladder", result, f"{ratio:.2f}", goal(ratio < 1.3, "under 1.3")
    )
    result = measure(interacting.ours, interacting.circuit_of, interacting.chain, 16, 4, 8)
    ratio = result.peak_mib / (8 * 2**10)
    row(
        "Hubbard chain, 32 qubits, 4 steps",
        result,
        f"{ratio:.2f}",
        goal(ratio < 9 / 8, "under 9 GiB"),
    )
