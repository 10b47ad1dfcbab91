"""Draw 1,000 spanning trees of the Florentine families graph through qsim. This is `make run`."""

import networkx as nx

import cirqdpp as cd


def main(count=1000):
    dpp = cd.SpanningTrees(nx.florentine_families_graph())
    plan = cd.plan(dpp, method="rejection")
    print(f"{plan.num_qubits} qubits, {plan.two_qubit_gates} two-qubit gates, loader {plan.loader}")

    trees = cd.sample(plan, count, backend="qsim", seed=0)
    valid = sum(map(nx.is_tree, trees.to_networkx()))
    print(f"{valid:,} spanning trees from {trees.shots:,} shots on {trees.backend}")
    print(f"acceptance: {count / trees.shots:.4f} observed, {plan.acceptance:.4f} exact")
    print("the first:", ", ".join(f"{u}-{v}" for u, v in trees[0]))
    return trees


if __name__ == "__main__":
    main()
