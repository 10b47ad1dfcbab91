"""A k-DPP as a mixture of projections, beside one circuit on twice the qubits."""

import cirqdpp as cd
from benchmarks.harness import heading, matrix, measure, row


def k_dpp(n, k):
    return cd.KDPP.from_points(matrix(n, 4), k)


def sampling(n, k, count):
    cd.sample(k_dpp(6, 2), method="mixture", backend="qsim")
    return lambda: cd.sample(k_dpp(n, k), count, method="mixture", backend="qsim", seed=0)


def main():
    heading("k-DPP of 20 points, k = 3", "Qubits", "Two-qubit gates a shot", "Shots accepted")
    for method in ("qr", "mixture"):
        plan = cd.plan(k_dpp(20, 3), method=method)
        row(method, plan.num_qubits, plan.two_qubit_gates, f"{plan.acceptance:.2g}")
    print()
    heading("A mixture on qsim", "cirqdpp")
    row("1,000 samples of 200 points, k = 5", measure(sampling, 200, 5, 1000))
