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
from cirqdpp.laws.model import Model
from cirqdpp.planning.request import Request
from cirqdpp.sampling.fit.pairs import PairScore
from cirqdpp.sampling.fit.ranks import extrapolated_tail, joint_pvalue
from cirqdpp.sampling.fit.result import MOMENTS, ChiSquare, GoodnessOfFit, fit_of
from cirqdpp.sampling.fit.tables import drawn_table
from cirqdpp.sampling.fit.unlikely import Excess, drawn_excess
from cirqdpp.sampling.fit.weights import log_weights, marginal_doubt, weighing_seconds

_FREEDOM = 2  # -2 ln(p) is chi-square with so many degrees of freedom.
_REPLICAS = 1000  # With the samples themselves. Ranks resolve p-values down to its inverse.
_GROUPS, _LEAST_GROUPS = 256, 32  # The replicas cost groups times items,
_GROUP_ENTRIES = 2**20  # which is kept below this where the least number allows.
_ITEMS_A_STEP = 1024  # Bounds the memory of the replicas' counts.
_STAND_INS = 4  # For a group. They leave a fifth of a replica to the samples themselves.
_DRAWS = 200  # Few samples get more stand-ins, up to so many draws in all.
_DRAWING_SECONDS = 1  # Estimated, never timed. One stand-in is drawn even if it takes longer.
_WEIGHING_SECONDS = 0.4  # Likewise, for the stand-ins' log probabilities.
_LEAST_WEIGHED = 1 / 3  # Of the samples get a weighed stand-in, however long it takes.
_SECONDS_AN_OPERATION = 5e-11
_LEAST_TO_EXTRAPOLATE = 30  # Sums over fewer samples may have heavy tails.


def moment_test(
    law: DPP, table: sp.csr_array, marginals: np.ndarray, excess: Excess | None = None
) -> GoodnessOfFit:
    """Test the marginals' summed and largest deviance, the pair score and the log probabilities.

    The stand-ins show the `excess` of unlikely subsets, unless it is given.
    """
    model = model_of(law)
    logs = log_weights(model, table)
    if (logs == -np.inf).any():
        return fit_of(MOMENTS, ChiSquare(math.inf, _FREEDOM, 0.0), Excess())
    if (marginals * (1 - marginals) == 0).all():
        return fit_of(MOMENTS, ChiSquare(0.0, _FREEDOM, 1.0), Excess())
    p = np.clip(marginals, NEVER_DRAWN, 1 - NEVER_DRAWN)
    count, seen = table.shape[0], table.sum(axis=0, dtype=np.int64)
    # Seeding by the samples makes a verdict repeat, yet no one reference biases every verdict.
    seed = np.random.SeedSequence([count, zlib.crc32(seen.astype("<i8").tobytes())])
    score = PairScore(model, p)
    stand_ins = _stand_ins(law, count, score, seed)
    summed, largest, pairs = _replica_statistics(table, stand_ins, p, score, seed)
    tails = [_binomial_bound(seen, count, p, marginal_doubt(model))]
    if count >= _LEAST_TO_EXTRAPOLATE:
        tails += [extrapolated_tail(summed), extrapolated_tail(pairs)]
    pvalue = joint_pvalue(np.array([summed, largest, pairs]), min(tails))
    if excess is None:
        excess = drawn_excess(_with_stand_ins(logs, model, stand_ins, seed))
    if excess.found:
        pvalue = min(pvalue, excess.pvalue)
    return fit_of(MOMENTS, ChiSquare(-2 * math.log(pvalue), _FREEDOM, pvalue), excess)


def _stand_ins(
    law: DPP, count: int, score: PairScore, seed: np.random.SeedSequence
) -> sp.csr_array:
    """Exact samples: as many times `count` as there is time to draw and score."""
    source = classical_source(law, Request(), _STAND_INS * count)
    seconds = count * (source.shot_cost.seconds + _SECONDS_AN_OPERATION * score.operations)
    each = max(min(int(_DRAWING_SECONDS / seconds), max(_STAND_INS, _DRAWS // count)), 1)
    return drawn_table(source, each * count, model_of(law).n, seed)


def _with_stand_ins(
    logs: np.ndarray, model: Model, stand_ins: sp.csr_array, seed: np.random.SeedSequence
) -> np.ndarray:
    """The samples' log weights above rows of the stand-ins', as far as there is time for those."""
    count, drawn = len(logs), stand_ins.shape[0]
    affordable = int(_WEIGHING_SECONDS / weighing_seconds(model, stand_ins.nnz / drawn))
    weighed = min(max(affordable, math.ceil(_LEAST_WEIGHED * count)), drawn)
    if weighed < count:
        logs = np.random.default_rng(seed).choice(logs, weighed, replace=False)
    others = log_weights(model, stand_ins[: weighed - weighed % len(logs)])
    return np.append(logs, others).reshape(-1, len(logs))


def _replica_statistics(
    table: sp.csr_array,
    stand_ins: sp.csr_array,
    p: np.ndarray,
    score: PairScore,
    seed: np.random.SeedSequence,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each replica's summed deviance, largest deviance and error of the pair score."""
    (count, n), pool = table.shape, sp.vstack([table, stand_ins], format="csr")
    grouping, replicas = _deal(count, n, pool.shape[0] // count, np.random.default_rng(seed))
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


def _binomial_bound(seen: np.ndarray, count: int, p: np.ndarray, doubt: float) -> float:
    """Bonferroni's bound on the chance that some item's count is as unlikely as the worst here.

    Each marginal may be off by a factor of 1 + `doubt`, and is taken in the samples' favour.
    """
    least, most = p / (1 + doubt), np.minimum(p * (1 + doubt), 1)
    tails = np.minimum(bdtr(seen, count, least), bdtrc(seen - 1, count, most))
    return 2 * len(p) * float(tails.min())
