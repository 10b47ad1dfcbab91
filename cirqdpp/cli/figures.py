"""The pictures of --plot."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import cirqdpp as cd
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import model_of
from cirqdpp.laws.graphs.edges import Edges

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf")
_MAX_SUBSETS = 150


def require_figure_path(path: str) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"--plot needs a name that ends in {', '.join(_FORMATS)}, not {path!r}")


def save_plan_figure(plan: cd.Plan, path: str) -> None:
    from cirqdpp import plots

    _save(lambda ax: plots.gate_counts(plan, ax), path)


def save_samples_figure(samples: cd.Samples, path: str) -> None:
    """Draw the frequencies if there are few outcomes, else the first forest or the marginals."""
    from cirqdpp import plots

    model, n = model_of(samples.dpp), len(samples.dpp.labels)
    if len(samples) == 0:
        raise InputError("there are no samples to plot")
    few = n <= _MAX_SUBSETS and sum(math.comb(n, size) for size in model.sizes()) <= _MAX_SUBSETS
    if isinstance(model.items, Edges) and (len(samples) == 1 or not few):
        _save(lambda ax: plots.forest(samples.dpp, samples[0], ax), path)
    else:
        _save(lambda ax: (plots.frequencies if few else plots.marginals)(samples, ax), path)


def _save(draw: Callable[[Axes], object], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5), layout="constrained")
    draw(figure.subplots())
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
