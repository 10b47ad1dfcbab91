"""Each backend at ten times its usual size and count. Linear growth would give a factor of 10."""

import cirq

import cirqdpp as cd
from benchmarks.classical import grid
from benchmarks.harness import heading, matrix, measure, row

LAWS = {
    "loader": lambda n, r: cd.LoaderDPP(matrix(n, r)),
    "projection": lambda n, r: cd.ProjectionDPP(matrix(n, r)),
    "trees": lambda side, _: cd.SpanningTrees(grid(side, False)),
}
# Backend, law, columns, usual size, larger size, usual count. 3 more qubits are 8 times the state.
CASES = [
    ("qsim", "loader", 6, 22, 25, 100_000),
    ("noisy qsim", "loader", 3, 10, 13, 200),
    ("aer", "loader", 4, 17, 20, 20_000),
    ("gaussian", "loader", 20, 2000, 20_000, 200),
    ("classical", "loader", 20, 2000, 20_000, 500),
    ("classical", "projection", 30, 10_000, 100_000, 10_000),
    ("classical", "trees", 0, 100, 316, 100),
]


def case(backend, law, r, size, count):
    backend = cd.QsimSampler(noise=cirq.depolarize(1e-4)) if backend == "noisy qsim" else backend
    loader = "auto" if backend == "classical" else "ladder"
    cd.sample(LAWS[law](4, 2), backend=backend)
    dpp = LAWS[law](size, r)
    return lambda: cd.sample(dpp, count, backend=backend, loader=loader)


def main():
    heading("Backend", "Case", "Usual", "10 x the count", "Larger", "Its run")
    for backend, law, r, size, larger, count in CASES:
        usual = measure(case, backend, law, r, size, count)
        more, big = (
            f"x {m.seconds / usual.seconds:.1f}, {m.peak_mib:,.0f} MiB"
            for m in (
                measure(case, backend, law, r, size, 10 * count),
                measure(case, backend, law, r, larger, count),
            )
        )
        shapes = [f"{n:,} x {r or n}" for n in (size, larger)]
        row(backend, f"{count:,} of {law}, {shapes[0]}", usual, more, shapes[1], big)
