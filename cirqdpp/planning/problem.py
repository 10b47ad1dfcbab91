"""A law's columns under one request, with the work that its plans share."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.circuits.layout.columns import Columns, OrthonormalColumns, PairedColumns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.peeling.blocks import Block, GraphBlock
from cirqdpp.circuits.specification import CircuitSpec
from cirqdpp.core.errors import LimitError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.graphs.blocks import blocks_with_cuts
from cirqdpp.linalg.fermionic.pairs import Pairs, estimate_pairs
from cirqdpp.linalg.span import Span
from cirqdpp.planning.bases import loader_input_in
from cirqdpp.planning.request import Request
from cirqdpp.planning.sketch import AcceptanceEstimate, estimate_acceptance

_MAX_ORDERED_EDGES = 200_000  # A larger graph is peeled as a plain matrix.


class Problem:
    """What is to be loaded. Each estimate and each factorisation waits until it is asked for.

    With `shortcut`, a law with a single outcome loads that outcome's unit vectors. They span the
    same space, and their acceptance is 1 however dependent the columns were.
    """

    def __init__(
        self,
        dpp: DPP,
        request: Request,
        basis: str | None,
        seed: np.random.SeedSequence,
        shortcut: bool = False,
    ) -> None:
        self.dpp, self.model, self.request = dpp, model_of(dpp), request
        self.loader_input = loader_input = loader_input_in(self.model, basis)
        compact = bool(loader_input.flipped)
        self.chose_basis = basis == "auto" and compact and loader_input.basis is not None
        only = self.model.only_outcome() if shortcut and not compact else None
        self._certain = only is not None
        if only is not None:
            units = sp.eye_array(self.model.n, format="csc")[:, only]
            self.loader_input = loader_input = LoaderInput(
                Span(units), project=True, basis=loader_input.basis
            )
        self.columns = Columns(loader_input.span, loader_input.project, compact)
        self.orthonormal = self._state_columns(compact, outline=False)
        self.outline = self._state_columns(compact, outline=True)
        self._seed = seed
        self._blocks: list[Block] | None = None
        self._specs: dict[CircuitSpec, CircuitSpec] = {}
        self._pairs: dict[bytes, Pairs | LimitError] = {}

    def _state_columns(self, compact: bool, outline: bool) -> Columns:
        """The columns for the method that orthogonalizes. An `outline` gives only bounds."""
        loader_input = self.loader_input
        if loader_input.covariance is not None:
            return PairedColumns(loader_input.span, loader_input.covariance, outline)
        searched = loader_input.network is not None and loader_input.span.n <= _MAX_ORDERED_EDGES
        return OrthonormalColumns(
            loader_input.span, compact, self._graph_blocks if searched else None, outline
        )

    def _graph_blocks(self) -> list[Block]:
        if self._blocks is None and (network := self.loader_input.network):
            weights = np.zeros(len(network.weights))
            weights[self.columns.used_rows] = network.weights[self.columns.used_rows]
            flipped = set(self.loader_input.flipped)
            self._blocks = [
                GraphBlock(edges, ends, weights[edges], cuts, edges[0] in flipped)
                for edges, ends, cuts in blocks_with_cuts(replace(network, weights=weights))
            ]
        return self._blocks or []

    def on_cuts(self) -> Problem:
        """The same request on the paper's matrix."""
        return Problem(self.dpp, self.request, "cuts", self._seed)

    @property
    def log_a(self) -> float:
        """ln of the exact acceptance of one pass. It takes a factorisation."""
        return 0.0 if self._certain else self.loader_input.log_a

    @cached_property
    def sketch(self) -> AcceptanceEstimate:
        request, span = self.request, self.loader_input.span
        return estimate_acceptance(
            self.dpp if span is self.model.loader_input.span else span.matrix,
            epsilon=request.epsilon,
            delta=request.delta,
            theta1=request.theta1,
            seed=np.random.default_rng(self._seed),
        )

    def pairs(self, loader: Loader) -> Pairs:
        """The estimated pairs of the columns, in the order in which this loader takes them."""
        ordered = self.columns.ordered(loader.arrangement)
        key = ordered.order.tobytes()
        if key not in self._pairs:
            try:
                self._pairs[key] = estimate_pairs(ordered.matrix)
            except LimitError as refusal:
                self._pairs[key] = refusal
        if isinstance(found := self._pairs[key], LimitError):
            raise found
        return found

    def log_estimated_a(self, loader: Loader) -> float:
        """An estimate of `log_a` from those pairs, and -inf where they are hopeless."""
        try:
            pairs = self.pairs(loader)
        except LimitError:
            return -math.inf
        return float(np.log(pairs.values) @ pairs.counts)

    def spec(self, columns: Columns, loader: Loader, schedule: Schedule) -> CircuitSpec:
        """The spec of this circuit. Equal specs are one object, counted and built once."""
        spec = CircuitSpec(
            columns, loader, schedule, self.loader_input.flipped, self.request.qubits
        )
        return self._specs.setdefault(spec, spec)
