"""The test of marginals and pooled pair correlations, for a law of any size.

The samples are dealt into groups, and the classical sampler draws a few stand-ins for each group.
A replica takes, for each group, the group itself or a stand-in at random. Exact samples are then
one replica among many, so their rank is uniform whatever the law and however few they are.
"""

from __future__ import annotations

import math
import zlib

import numpy as np
import scipy.sparse as sp
from scipy.special import bdtr, bdtrc, rel_entr

from cirqdpp.backends.classical import classical_source
from cirqdpp.classical.forms import NEVER_DRAWN
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.planning.request import Request
from cirqdpp.sampling.fit.pairs import PairScore
from cirqdpp.sampling.fit.ranks import extrapolated_tail, joint_pvalue
from cirqdpp.sampling.fit.result import ChiSquare
from cirqdpp.sampling.fit.tables import all_possible, drawn_table

_FREEDOM = 2  # -2 ln(p) is chi-square with so many degrees of freedom.
_REPLICAS = 1000  # With the samples themselves. Ranks resolve p-values down to its inverse.
_GROUPS, _LEAST_GROUPS = 256, 32  # The replicas cost groups times items,
_GROUP_ENTRIES = 2**20  # which is kept below this where the least number allows.
_ITEMS_A_STEP = 1024  # Bounds the memory of the replicas' counts.
_STAND_INS = 4  # For a group. They leave a fifth of a replica to the samples themselves.
_DRAWS = 200  # Few samples get more stand-ins, up to so many draws in all.
_DRAWING_SECONDS = 1  # Estimated, never timed. One stand-in is drawn even if it takes longer.
_SECONDS_AN_OPERATION = 5e-11
_LEAST_TO_EXTRAPOLATE = 30  # Sums over fewer samples may have heavy tails.


def moment_test(law: DPP, table: sp.csr_array, marginals: np.ndarray) -> ChiSquare:
    """Test the marginals' summed and largest deviance and the pair score, with one p-value."""
    if not all_possible(model_of(law), table):
        return ChiSquare(math.inf, _FREEDOM, 0.0)
    if (marginals * (1 - marginals) == 0).all():
        return ChiSquare(0.0, _FREEDOM, 1.0)
    p = np.clip(marginals, NEVER_DRAWN, 1 - NEVER_DRAWN)
    count, seen = table.shape[0], table.sum(axis=0, dtype=np.int64)
    # Seeding by the samples makes a verdict repeat, yet no one reference biases every verdict.
    seed = np.random.SeedSequence([count, zlib.crc32(seen.astype("<i8").tobytes())])
    summed, largest, pairs = _replica_statistics(law, table, p, seed)
    tails = [_binomial_bound(seen, count, p)]
    if count >= _LEAST_TO_EXTRAPOLATE:
        tails += [extrapolated_tail(summed), extrapolated_tail(pairs)]
    pvalue = joint_pvalue(np.array([summed, largest, pairs]), min(tails))
    return ChiSquare(-2 * math.log(pvalue), _FREEDOM, pvalue)


def _replica_statistics(
    law: DPP, table: sp.csr_array, p: np.ndarray, seed: np.random.SeedSequence
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each replica's summed deviance, largest deviance and error of the pair score."""
    (count, n), rng = table.shape, np.random.default_rng(seed)
    source = classical_source(law, Request(), _STAND_INS * count)
    score = PairScore(model_of(law), p)
    seconds = count * (source.shot_cost.seconds + _SECONDS_AN_OPERATION * score.operations)
    stand_ins = max(min(int(_DRAWING_SECONDS / seconds), max(_STAND_INS, _DRAWS // count)), 1)
    pool = sp.vstack([table, drawn_table(source, stand_ins * count, n, seed)], format="csr")
    grouping, replicas = _deal(count, n, 1 + stand_ins, rng)
    scores = score(pool)
    errors = scores - (scores.mean() if score.mean is None else score.mean)
    summed, largest = _deviances(replicas, (grouping @ pool).tocsc(), count, p)
    return summed, largest, np.abs(replicas @ (grouping @ errors))


def _deal(
    count: int, n: int, versions: int, rng: np.random.Generator
) -> tuple[sp.csr_array, sp.csr_array]:
    """The tables that sum samples into groups and groups into replicas. Replica 0 is version 0."""
    groups = min(count, _GROUPS, max(_GROUP_ENTRIES // n, _LEAST_GROUPS))
    group = (groups * np.arange(versions)[:, None] + rng.permutation(count) % groups).ravel()
    grouping = sp.csr_array((np.ones(len(group), np.float32), (group, np.arange(len(group)))))
    version = rng.integers(versions, size=(_REPLICAS, groups))
    version[0] = 0
    chosen = (groups * version + np.arange(groups)).ravel()
    parts = np.ones(len(chosen), np.float32), chosen, groups * np.arange(_REPLICAS + 1)
    return grouping, sp.csr_array(parts, (_REPLICAS, groups * versions))


def _deviances(
    replicas: sp.csr_array, group_counts: sp.csc_array, count: int, p: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each replica's sum and maximum, over the items, of KL(the item's share, its marginal).

    Unlike a squared z-score, this does not let one sighting of a rare item swamp the rest.
    """
    summed, largest = np.zeros(_REPLICAS), np.zeros(_REPLICAS)
    for start in range(0, len(p), _ITEMS_A_STEP):
        part = slice(start, start + _ITEMS_A_STEP)
        counts = (replicas @ group_counts[:, part].toarray()).astype(float)
        shares = np.minimum(counts / count, 1)
        deviances = rel_entr(shares, p[part]) + rel_entr(1 - shares, 1 - p[part])
        summed += deviances.sum(axis=1)
        largest = np.maximum(largest, deviances.max(axis=1))
    return summed, largest


def _binomial_bound(seen: np.ndarray, count: int, p: np.ndarray) -> float:
    """Bonferroni's bound on the chance that some item's count is as unlikely as the worst here."""
    tails = np.minimum(bdtr(seen, count, p), bdtrc(seen - 1, count, p))
    return 2 * len(p) * float(tails.min())
