"""A large state-vector run: see the cost first, then simulate once and draw many samples."""

import numpy as np

import cirqdpp as cd


def main(items=28, rank=6, count=100_000):
    dpp = cd.ProjectionDPP(np.random.default_rng(0).normal(size=(items, rank)))
    plan = cd.plan(dpp, method="rejection", backend="qsim")  # Refused here if it cannot fit.
    print(plan)
    samples = cd.sample(plan, count, backend="qsim", seed=0)
    error = abs(samples.mask.mean(axis=0) - dpp.marginals()).max()
    print(f"\n{samples.shots:,} shots; the largest error of a marginal is {error:.4f}")
    return error


if __name__ == "__main__":
    main()
