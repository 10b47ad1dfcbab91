"""From the command's arguments to a law."""

from __future__ import annotations

import contextlib
import json
from argparse import Namespace
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
import scipy.sparse as sp

import cirqdpp as cd
from cirqdpp.cli.parser import GRAPH_LAWS, MATRIX_LAWS
from cirqdpp.cli.root_weights import read_q
from cirqdpp.core.errors import CirqDPPError, InputError
from cirqdpp.laws.items import Label
from cirqdpp.linalg.matrices import NamedColumns, is_table

Read: TypeAlias = "pd.DataFrame | np.ndarray | sp.sparray"

_ENSEMBLES = ("lensemble", "kdpp")
# Options that apply to some laws only. Giving one elsewhere is an error and not ignored.
_APPLIES_TO = {
    "root": ("trees", "forests"),
    "q": ("rooted",),
    "weight": ("trees", "rooted"),
    "repeats": GRAPH_LAWS,
    "node_names": GRAPH_LAWS,
    "largest_component": GRAPH_LAWS,
    "per_component": ("trees",),
    "index": MATRIX_LAWS,
    "k": ("kdpp",),
    "expected_size": ("lensemble",),
    "skew": ("skew",),
    "likelihood": _ENSEMBLES,
    "kernel": _ENSEMBLES,
    "length_scale": _ENSEMBLES,
    "quality": _ENSEMBLES,
    "clip": (*_ENSEMBLES, "kernel"),
}
_FILE_OPTIONS = (
    "format",
    "columns",
    "header",
    "delimiter",
    "decimal",
    "encoding",
    "skip",
    "key",
    "drop_missing",
)


def read_law(args: Namespace) -> cd.DPP:
    """The law. `args.summary` gets what was read, which is shown if the law refuses it."""
    law = _chosen_law(args)
    try:
        dpp = _graph_law(args, law) if law in GRAPH_LAWS else _matrix_law(args, law)
        return _conditioned(dpp, args) if args.include or args.exclude else dpp
    except CirqDPPError:
        args.summary.show()
        raise


def _conditioned(dpp: cd.DPP, args: Namespace) -> cd.DPP:
    spelled = {text: label for label in dpp.labels for text in _spellings(label)}
    for text in args.include + args.exclude:
        if text not in spelled:
            raise InputError(
                f"there is no item {text!r} to include or exclude; one is written like "
                f"{_spellings(dpp.labels[0])[0]!r}"
            )
    return dpp.condition(*([spelled[t] for t in texts] for texts in (args.include, args.exclude)))


def _spellings(label: Label) -> list[str]:
    """The ways to write a label: as typed or as printed, with an edge's ends in either order."""
    if not isinstance(label, tuple):
        return [str(label)]
    edges = [label, (*label[1::-1], *label[2:])]
    compact = [json.dumps(edge, separators=(",", ":")) for edge in edges]
    return [*(",".join(map(str, edge)) for edge in edges), *map(json.dumps, edges), *compact]


def _given(args: Namespace, option: str) -> bool:
    return getattr(args, option) is not None and getattr(args, option) is not False


def _chosen_law(args: Namespace) -> str:
    on_graph, greedy = args.graph is not None, args.command == "greedy"
    law = args.law or ("trees" if on_graph else "projection")
    if on_graph and not args.law and _given(args, "q"):
        law = "rooted"
    elif not on_graph and not args.law and _given(args, "expected_size"):
        law = "lensemble"
    elif on_graph:
        law = {"projection": "trees", "loader": "forests"}.get(law, law)
    elif not args.law and (args.kernel or _given(args, "k") or (greedy and args.likelihood)):
        law = "kdpp" if _given(args, "k") and not greedy else "lensemble"
    if (law in GRAPH_LAWS) != on_graph:
        raise InputError(f"--law {law} needs {'--matrix' if on_graph else '--graph'}")
    for option, laws in _APPLIES_TO.items():
        flag = f"--{option.replace('_', '-')}"
        if _given(args, option) and law not in laws and not (greedy and option == "k"):
            where = "--matrix" if laws == MATRIX_LAWS else f"--law {' or '.join(laws)}"
            raise InputError(f"{flag} goes with {where}, not {law}")
        if not _given(args, option) and option in ("k", "q", "skew") and law in laws:
            raise InputError(f"--law {law} needs {flag}")
    if args.kernel and args.likelihood:
        raise InputError("the matrix holds points for --kernel, or L for --likelihood: give one")
    if not args.kernel and (_given(args, "length_scale") or _given(args, "quality")):
        raise InputError("--length-scale and --quality go with --kernel")
    if args.clip and law in _ENSEMBLES and not args.likelihood:
        raise InputError("--clip goes with --likelihood or --law kernel")
    return law


def _graph_law(args: Namespace, law: str) -> cd.DPP:
    weighted = args.weight is not None or args.repeats == "sum"
    if weighted and law == "forests":
        raise InputError("--law forests has no weights to sum: use --repeats keep")
    names = (*_FILE_OPTIONS, "weight", "repeats", "node_names", "largest_component")
    graph, summary = cd.read_graph(args.graph, **{name: getattr(args, name) for name in names})
    nodes = {str(node): node for node in graph}
    if args.root is not None and args.root not in nodes:
        raise InputError(f"the root {args.root!r} is not a node of the graph")
    args.summary.lines.append(summary)
    root = nodes.get(args.root)
    if law == "forests":
        return cd.DimerForests(graph, root=root)
    weight = "weight" if weighted else None
    if law == "rooted":
        return cd.RootedForests(graph, read_q(args, graph), weight=weight)
    return cd.SpanningTrees(graph, root=root, weight=weight, per_component=args.per_component)


def _matrix_law(args: Namespace, law: str) -> cd.DPP:
    options = {name: getattr(args, name) for name in (*_FILE_OPTIONS, "index")}
    if args.quality and args.columns and args.quality not in args.columns.split(","):
        options["columns"] += f",{args.quality}"
    matrix, summary = cd.read_matrix(args.matrix, **options)
    args.summary.lines.append(summary)
    if args.quality and is_table(matrix) and args.quality not in matrix.columns:
        with contextlib.suppress(InputError, ValueError):  # Vectors leave other columns out.
            scores = cd.read_matrix(args.matrix, **options | {"columns": args.quality}).matrix
            matrix = matrix.assign(**{args.quality: np.asarray(scores)[:, 0]})
    if law != "kernel" and not args.likelihood and _is_symmetric(matrix):
        args.summary.lines.append(
            "  the matrix is square and symmetric: if it holds similarities and not features, "
            "give --likelihood with --law kdpp or lensemble"
        )
    if law != "kernel" and not args.likelihood:
        matrix = _with_column_names(matrix, options["columns"])
    elif is_table(matrix) and matrix.columns.equals(pd.RangeIndex(len(matrix))):
        matrix = matrix.set_axis(matrix.index, axis=1)  # With no header, columns follow the rows.
    if law == "skew":
        skew = cd.read_matrix(args.skew, decimal=args.decimal, encoding=args.encoding)
        args.summary.lines.append(skew.summary)
        return cd.SkewDPP(matrix, skew.matrix)
    if law in _ENSEMBLES:
        ensemble = _ensemble(args, law, matrix)
        if _given(args, "expected_size"):
            return cast(cd.LEnsemble, ensemble).with_expected_size(args.expected_size)
        return ensemble
    if law == "kernel":
        return cd.HermitianDPP(matrix, clip=args.clip)
    return (cd.LoaderDPP if law == "loader" else cd.ProjectionDPP)(matrix)


def _ensemble(args: Namespace, law: str, matrix: Read) -> cd.DPP:
    kind, size = (cd.KDPP, [args.k]) if law == "kdpp" else (cd.LEnsemble, [])
    if getattr(args, "window", None):  # k is then the length of the ranking, and may pass the rank.
        kind, size = cd.LEnsemble, []
    if args.likelihood:
        return kind.from_likelihood(matrix, *size, clip=args.clip)
    if not args.kernel:
        return kind(matrix, *size)
    quality = None
    if args.quality:
        if not is_table(matrix) or list(matrix.columns).count(args.quality) != 1:
            raise InputError(f"--quality: no single column of numbers is named {args.quality!r}")
        quality, matrix = matrix[args.quality].to_numpy(), matrix.drop(columns=args.quality)
        args.summary.lines.append(f"  column {args.quality} is the quality, and no coordinate")
    options = {"kernel": args.kernel, "length_scale": args.length_scale, "quality": quality}
    return kind.from_points(matrix, *size, **options)


def _is_symmetric(matrix: Read) -> bool:
    if not matrix.shape[0] == matrix.shape[1] > 1:
        return False
    values = matrix.astype(complex) if sp.issparse(matrix) else np.asarray(matrix) * 1.0
    with np.errstate(all="ignore"):
        return bool(abs(values - values.conj().T).max() <= 1e-6 * abs(values).max())


def _with_column_names(matrix: Read, columns: str | None) -> Read:
    """The matrix with its columns named from 1, so that errors count as the flags do."""
    if is_table(matrix) and not isinstance(matrix.columns, pd.RangeIndex):
        return matrix
    names = columns.split(",") if columns else [str(j + 1) for j in range(matrix.shape[1])]
    if not sp.issparse(matrix):
        return pd.DataFrame(matrix, copy=False).set_axis(names, axis=1)
    named = NamedColumns(matrix)
    named.columns = np.array(names)
    return named
