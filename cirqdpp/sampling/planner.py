"""Choosing a method and a loader."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cirqdpp._checks import from_log
from cirqdpp.circuits.blueprint import Blueprint
from cirqdpp.circuits.columns import Columns, OrthonormalColumns
from cirqdpp.errors import InputError, LimitError
from cirqdpp.laws.base import DPP
from cirqdpp.laws.recipes import Recipe
from cirqdpp.sampling import grover
from cirqdpp.sampling.plans import Plan
from cirqdpp.sampling.request import Request
from cirqdpp.sampling.sketch import AcceptanceEstimate, estimate_acceptance

_PARALLEL_TRIED_SPAN = 100_000


class Judge:
    """What a backend has to say about plans. This one accepts all, and counts two-qubit gates."""

    def screen(self, columns: Columns) -> None:
        """Raise LimitError at once for an input that no plan could fit."""

    def loaders(self, offered: Iterable[str]) -> list[str]:
        """The loaders to consider when the user leaves the choice open."""
        return list(offered)

    def check(self, plan: Plan) -> None:
        """Raise LimitError if the backend cannot run the plan."""

    def log_cost(self, plan: Plan) -> float:
        """ln of the two-qubit gates that one shot runs, which is at least `log_gates(plan)`."""
        return log_gates(plan)

    def log_fidelity(self, plan: Plan) -> float:
        """ln of the share of shots that run free of error."""
        return 0.0


def log_gates(plan: Plan) -> float:
    return math.log(max(plan.two_qubit_gates, 0.5))


def _size(plan: Plan) -> tuple[int, int, int]:
    return plan.two_qubit_gates, plan.num_qubits, plan.depth


class Planner:
    """Makes the plans of one law, and keeps the work that they share."""

    def __init__(
        self, dpp: DPP, request: Request, seed: np.random.SeedSequence, shortcut: bool = False
    ) -> None:
        """With `shortcut`, a law with a single outcome loads that outcome's unit vectors.

        They span the same space, and their acceptance is 1 however dependent the columns were.
        """
        self.dpp, self.request, self.recipe = dpp, request, dpp._recipe
        only = dpp._only_outcome() if shortcut else None
        self._certain = only is not None
        if only is not None:
            units = sp.eye_array(len(dpp._names), format="csc")[:, only]
            self.recipe = Recipe(units, project=True)
        self.columns = self._orthonormal = Columns(self.recipe.columns)
        if only is None:
            self._orthonormal = OrthonormalColumns(self.recipe.columns, dpp._basis)
        self._seed = seed
        self._plans: dict[tuple[str, str, int], Plan] = {}
        self._amplifies = request.grover_steps is not None and request.method != "rejection"
        if request.loader == "folded" and self.columns.is_complex:
            raise InputError('loader="folded" needs a real matrix: use loader="ladder"')
        plain = request.method in ("auto", "rejection") and request.loader != "slater"
        if not self.recipe.project and (not plain or request.grover_steps):
            raise InputError(
                f"{type(dpp).__name__} is the loader circuit's own law, so there is nothing to "
                'amplify or orthogonalize: use method="auto" or "rejection"'
            )

    @property
    def log_a(self) -> float:
        return 0.0 if self._certain else self.dpp._log_projection

    @cached_property
    def sketch(self) -> AcceptanceEstimate:
        request = self.request
        return estimate_acceptance(
            self.recipe.columns if self._certain else self.dpp,
            epsilon=request.epsilon,
            delta=request.delta,
            theta1=request.theta1,
            seed=np.random.default_rng(self._seed),
        )

    def plan(self, method: str, loader: str, steps: int | None = None) -> Plan:
        """One plan. `steps` overrides the method's own number."""
        angle, guarantee = math.pi, None
        if steps is None and method == "amplified":
            steps = self.request.grover_steps
            steps = grover.amplified_steps(self.log_a) if steps is None else int(steps)
        elif steps is None and method == "sketched":
            steps, _, guarantee = grover.schedule_from_log(
                self.sketch.log_value, self.sketch.epsilon
            )
        elif method == "deterministic":
            steps, angle = grover.deterministic_steps(self.log_a)
        key = (method, loader, steps or 0)
        if key not in self._plans:
            columns = self._orthonormal if method == "qr" else self.columns
            blueprint = Blueprint(columns, loader, self.request.oracle, key[2], angle)
            self._plans[key] = Plan(self, method, blueprint, guarantee)
        return self._plans[key]

    def choose(self, judge: Judge) -> Plan:
        """The requested plan, with the least expected cost a sample wherever the choice is open."""
        request = self.request
        judge.screen(self.columns)
        if request.method != "auto":
            return self.cheapest(request.method, judge)
        if not self.recipe.project:
            return self.cheapest("rejection", judge)
        if self._amplifies or request.loader == "slater":
            return self.cheapest("qr" if request.loader == "slater" else "amplified", judge)
        best, least, refusals = None, math.inf, []
        # "sketched" and "adaptive" only approach "amplified", so they never cost less.
        for method in ("qr", "rejection", "deterministic", "amplified"):
            try:
                if self._log_floor(method) > least:
                    continue
                plan = self.cheapest(method, judge, least)
                cost = judge.log_cost(plan) - plan.log_acceptance - judge.log_fidelity(plan)
            except LimitError as refusal:
                refusals.append(refusal)
                continue
            # A tie goes to rejection, which needs no orthogonalization.
            if cost < least + (1e-9 if method == "rejection" else -1e-9):
                best, least = plan, cost
        if best is None:
            raise refusals[0]
        return best

    def cheapest(self, method: str, judge: Judge, ceiling: float = math.inf) -> Plan:
        """The method's plan with the requested loader, or else with the cheapest that can run."""
        loaders = [self.request.loader]
        if loaders == ["auto"]:
            loaders = judge.loaders(self._contenders(method))
        plans = [self.plan(method, loader) for loader in loaders]
        if len(plans) == 1:
            judge.check(plans[0])
            return plans[0]
        plans.sort(key=_size)
        best, refusals = None, []
        for plan in plans:
            if best is not None and log_gates(plan) >= min(judge.log_cost(best), ceiling):
                break
            try:
                judge.check(plan)
            except LimitError as refusal:
                refusals.append(refusal)
                continue
            if best is None or judge.log_cost(plan) < judge.log_cost(best):
                best = plan
        if best is None:
            raise refusals[0]
        return best

    def fewest_gates(self, method: str, steps: int | None = None) -> Plan:
        """The method's plan with the best loader of all, whatever was requested."""
        plans = (self.plan(method, loader, steps) for loader in self._contenders(method))
        return min(plans, key=_size)

    def _contenders(self, method: str) -> Iterator[str]:
        """The loaders that can win. The pyramid and sparse loaders never beat the ladder."""
        if method == "qr":
            yield "slater"
        yield "ladder"
        if not self.columns.is_complex:
            yield "folded"
        # The parallel loader crosses empty qubits for free, so it can win on scattered columns.
        entries = self.recipe.columns.nnz - self.columns.shape[1]
        if method != "qr" and entries < self.columns.span("ladder") <= _PARALLEL_TRIED_SPAN:
            yield "parallel"

    def _log_floor(self, method: str) -> float:
        """A cost a sample that the method cannot go below, known without counting its gates."""
        if method == "qr":
            return -math.inf
        if method == "rejection":
            return math.log(0.5) - self.log_a
        steps = grover.amplified_steps(self.log_a)
        return math.log(max(steps, 1)) + log_gates(self.fewest_gates("rejection"))

    def refusal(self, plan: Plan, problem: str) -> LimitError:
        """Why an explicit method cannot run, with its acceptance and cost and the way out."""
        way_out = 'backend="classical"'
        if self.recipe.project and plan.method != "qr":
            way_out = f'method="qr" or {way_out}'
        return LimitError(
            f'method="{plan.method}" {problem}. The acceptance is a = {from_log(self.log_a)}, and '
            f"a sample would cost {from_log(-plan.log_acceptance)} shots of "
            f"{plan.two_qubit_gates:,} two-qubit gates. Use {way_out}"
        )
