"""The paper's curves of m and q against epsilon, beside the corrected bound."""

import matplotlib.pyplot as plt
import numpy as np

import cirqdpp as cd


def main(points=400, path="paper_sketch_bounds.png"):
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    epsilons, overshoot = np.linspace(0.001, 0.3, points), 0
    for a_hat, color in ((0.4, "#D55E00"), (0.1, "#0072B2"), (0.01, "#009E73"), (0.001, "#CC79A7")):
        steps, paper, guarantee = np.transpose([cd.sketch_schedule(a_hat, e) for e in epsilons])
        left.plot(epsilons, steps, color=color, label=f"estimate {a_hat}")
        right.plot(epsilons, guarantee, color=color)
        right.plot(epsilons, paper, color=color, linestyle=":")
        overshoot = max(overshoot, (paper - guarantee).max())
    left.set(xlabel="epsilon", ylabel="Grover steps m")
    left.legend()
    right.set(
        xlabel="epsilon", ylabel="acceptance", title="corrected bound (solid), paper's q (dotted)"
    )
    figure.savefig(path, dpi=110)
    return overshoot


if __name__ == "__main__":
    print(f"the paper's q exceeds the true bound by up to {main():.2f}")
