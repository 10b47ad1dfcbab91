"""How many Grover steps to take. With sin^2(theta) = a, m steps accept sin^2((2m + 1) theta)."""

from __future__ import annotations

import math
from typing import NamedTuple

from cirqdpp._checks import between, from_log
from cirqdpp.core.errors import LimitError

MAX_STEPS = 100_000
_LOG_SMALL_ANGLE = -200  # Below this ln a, sin x = x serves, and a itself may underflow.


def _theta(log_a: float) -> float:
    return math.asin(math.exp(min(log_a, 0) / 2))


def log_amplified(log_a: float, steps: int) -> float:
    """ln sin^2((2m + 1) theta), the acceptance after m = `steps` Grover steps."""
    if log_a < _LOG_SMALL_ANGLE:
        return log_a + 2 * math.log(2 * steps + 1)
    return 2 * math.log(abs(math.sin((2 * steps + 1) * _theta(log_a))))


def _quarter_turn(log_a: float) -> float:
    """pi / (4 theta). Raises LimitError if that is over `MAX_STEPS`."""
    if _theta(log_a) * MAX_STEPS < math.pi / 4:
        raise LimitError(
            f"amplifying an acceptance near a = {from_log(log_a)} would cost about "
            f"{from_log(math.log(math.pi / 4) - log_a / 2)} Grover steps a shot, each loading the "
            f'matrix twice, and the limit is {MAX_STEPS:,}: use method="qr" or backend="classical"'
        )
    return math.pi / (4 * _theta(log_a))


def amplified_steps(log_a: float) -> int:
    """The m of the paper's Algorithm 2, which accepts at least max(a, 1 - a)."""
    return 0 if log_a >= math.log(0.5) - 1e-12 else math.floor(_quarter_turn(log_a))


def deterministic_steps(log_a: float) -> tuple[int, float]:
    """Steps, and the phase that replaces both sign flips, for an acceptance of exactly 1."""
    steps = math.ceil(_quarter_turn(log_a) - 0.5 - 1e-6)
    return steps, 2 * math.asin(min(1, math.sin(math.pi / (4 * steps + 2)) / math.exp(log_a / 2)))


class SketchSchedule(NamedTuple):
    """What follows from an estimate of a.

    Attributes:
        grover_steps: the paper's m(a_hat, epsilon).
        paper_bound: its q(a_hat, epsilon). This is not a guarantee: the rotation can overshoot.
        guarantee: the least acceptance over every a that the estimate admits.
    """

    grover_steps: int
    paper_bound: float
    guarantee: float


def sketch_schedule(a_hat: float, epsilon: float) -> SketchSchedule:
    """The steps of the paper's Algorithm 3 for an estimate a_hat of a, and their acceptance.

    Args:
        a_hat: the estimate of the acceptance, above 0 and at most 1.
        epsilon: its accuracy, as in `estimate_acceptance`, strictly between 0 and 1/2.

    Returns:
        The named tuple (grover_steps, paper_bound, guarantee): the paper's m and q, and the least
        acceptance over every a that the estimate admits.

    Raises:
        InputError: if either argument is out of its range.
        LimitError: if that would be over 100,000 Grover steps.
    """
    log_estimate = 0.0 if a_hat == 1 else math.log(between(a_hat, "a_hat", 0, 1))
    return schedule_from_log(log_estimate, between(epsilon, "epsilon", 0, 0.5))


def schedule_from_log(log_estimate: float, epsilon: float) -> SketchSchedule:
    low, high = log_estimate / (1 - 2 * epsilon), log_estimate / (1 + 2 * epsilon)
    steps = amplified_steps(high)
    # (2m + 1) theta stays below pi, and there sin^2 is least at an end of any interval.
    at_low, at_high = (math.exp(log_amplified(end, steps)) for end in (low, high))
    return SketchSchedule(steps, at_low, min(at_low, at_high))
