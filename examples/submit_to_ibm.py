"""Export a circuit, submit it, and fetch its samples.

With no argument this runs on a fake device. `python submit_to_ibm.py ibm_fez` spends real shots.
"""

import sys
import time
from pathlib import Path

import networkx as nx

import cirqdpp as cd
import interop


def main(device="fake_manila", count=100):
    sampler = interop.QiskitSampler(device)
    plan = cd.plan(cd.SpanningTrees(nx.diamond_graph()), backend=sampler)
    Path("diamond.qasm").write_text(interop.to_qasm3(plan.circuit))
    print(f"{sampler.transpile(plan.circuit).two_qubit_gates} two-qubit gates on {device}")

    record = f"cirqdpp-job-{time.time_ns()}.json"
    cd.submit(plan, count, backend=sampler, record=record, max_shots=10 * count)
    samples = cd.fetch(record)  # This may happen days later, in another process.
    print(f"{len(samples)} trees from {samples.shots} shots; discarded: {samples.discarded}")
    return samples


if __name__ == "__main__":
    main(*sys.argv[1:2])
