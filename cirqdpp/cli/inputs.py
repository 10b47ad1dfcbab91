"""From the command's arguments to a law."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import cirqdpp as cd
from cirqdpp.cli.parser import GRAPH_LAWS
from cirqdpp.errors import InputError

# Options that apply to some laws only. Giving one elsewhere is an error and not ignored.
_APPLIES_TO = {
    "root": GRAPH_LAWS,
    "weight": ("trees",),
    "repeats": GRAPH_LAWS,
    "k": ("kdpp",),
    "skew": ("skew",),
    "likelihood": ("lensemble", "kdpp"),
}
_TEXT_OPTIONS = ("columns", "header", "delimiter", "decimal", "encoding", "skip")


def read_law(args: Namespace) -> tuple[cd.DPP, str]:
    """The law, and a summary of what was read."""
    on_graph = args.graph is not None
    law = args.law or ("trees" if on_graph else "projection")
    if on_graph:
        law = {"projection": "trees", "loader": "forests"}.get(law, law)
    if (law in GRAPH_LAWS) != on_graph:
        raise InputError(f"--law {law} needs {'--matrix' if on_graph else '--graph'}")
    for option, laws in _APPLIES_TO.items():
        if getattr(args, option) is not None and getattr(args, option) is not False:
            if law not in laws:
                raise InputError(f"--{option} goes with --law {' or '.join(laws)}, not {law}")
        elif option in ("k", "skew") and law in laws:
            raise InputError(f"--law {law} needs --{option}")
    options = {name: getattr(args, name) for name in _TEXT_OPTIONS}
    return _graph_law(args, law, options) if on_graph else _matrix_law(args, law, options)


def _graph_law(args: Namespace, law: str, options: dict[str, Any]) -> tuple[cd.DPP, str]:
    if args.index is not None or args.key is not None:
        raise InputError("--index and --key go with --matrix")
    weighted = args.weight is not None or args.repeats == "sum"
    if weighted and law == "forests":
        raise InputError("--law forests has no weights to sum: use --repeats keep")
    graph, summary = cd.read_graph(args.graph, weight=args.weight, repeats=args.repeats, **options)
    root = (
        None if args.root is None else {str(node): node for node in graph}.get(args.root, args.root)
    )
    if law == "forests":
        return cd.DimerForests(graph, root=root), summary
    return cd.SpanningTrees(graph, root=root, weight="weight" if weighted else None), summary


def _matrix_law(args: Namespace, law: str, options: dict[str, Any]) -> tuple[cd.DPP, str]:
    matrix, summary = cd.read_matrix(args.matrix, index=args.index, key=args.key, **options)
    if law == "skew":
        skew = cd.read_matrix(args.skew, decimal=args.decimal, encoding=args.encoding)
        return cd.SkewDPP(matrix, skew.matrix), f"{summary}\n{skew.summary}"
    if law == "kdpp":
        return (cd.KDPP.from_likelihood if args.likelihood else cd.KDPP)(matrix, args.k), summary
    if law == "lensemble":
        return (cd.LEnsemble.from_likelihood if args.likelihood else cd.LEnsemble)(matrix), summary
    if law == "kernel":
        return cd.HermitianDPP(matrix), summary
    return (cd.LoaderDPP if law == "loader" else cd.ProjectionDPP)(matrix), summary
