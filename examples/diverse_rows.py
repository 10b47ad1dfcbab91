"""Choose diverse rows of a table: a k-DPP covers more groups than uniform draws do."""

import numpy as np
import pandas as pd

import cirqdpp as cd


def main(rows=600, count=1000):
    rng = np.random.default_rng(0)
    group = rng.choice(5, size=rows, p=[0.6, 0.2, 0.1, 0.05, 0.05])
    features = np.eye(5)[group] + 0.05 * rng.normal(size=(rows, 5))
    table = pd.DataFrame(features, index=[f"row {i}" for i in range(rows)])

    samples = cd.sample(cd.KDPP(table, 4), count, backend="classical", seed=0)
    diverse = np.mean([len(set(group[mask])) for mask in samples.mask])
    uniform = np.mean([len(set(rng.choice(group, 4, replace=False))) for _ in range(count)])
    print(table.loc[list(samples[0])].round(2))
    print(f"groups among 4 rows: {diverse:.2f} by the k-DPP, {uniform:.2f} by uniform draws")
    return diverse - uniform


if __name__ == "__main__":
    main()
