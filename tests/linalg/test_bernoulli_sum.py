"""The law of a sum of coins, which gives the laws of sizes."""

from fractions import Fraction

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from cirqdpp.linalg.factors import bernoulli_sum


@given(st.lists(st.sampled_from([0, 1e-20, 1e-9, 0.3, 0.5, 1 - 1e-12, 1]), max_size=12))
@example([])
@example([1 + 2e-16, -1e-17, 0.5])
def test_the_tails_keep_their_relative_accuracy(chances):
    law = [Fraction(1)]
    for p in map(Fraction, np.clip(np.array(chances, float), 0, 1)):
        law = [a * (1 - p) + b * p for a, b in zip([*law, 0], [0, *law], strict=True)]
    np.testing.assert_allclose(bernoulli_sum(np.array(chances)), np.array(law, float), rtol=1e-13)
