"""The value of --q: one number, or a file with a number for each node."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from pathlib import Path

import networkx as nx
import pandas as pd

import cirqdpp as cd
from cirqdpp._checks import plural
from cirqdpp.core.errors import InputError
from cirqdpp.laws.items import Label

_SHAPE = "a table of two columns, the node and then its value"


def read_q(args: Namespace, graph: nx.Graph) -> float | dict[Label, float]:
    """The argument q of `RootedForests`. Nodes are matched by their text."""
    with contextlib.suppress(ValueError):
        return float(args.q)
    if args.q != "-" and not Path(args.q).exists():
        raise InputError(f"--q takes a number or a file with {_SHAPE}, and {args.q!r} is neither")
    try:
        table, summary = cd.read_matrix(
            args.q, index=1, decimal=args.decimal, encoding=args.encoding
        )
    except InputError as error:
        advice = "Flags for a table do not apply to this file: give it a header row, and no gaps"
        raise InputError(f"--q needs {_SHAPE}: {str(error).rstrip('.')}. {advice}") from None
    args.summary.lines.append(summary)
    if table.shape[1] != 1:
        raise InputError(f"--q needs {_SHAPE}, and {args.q} has {table.shape[1]} columns of values")
    values = {str(node): value for node, value in pd.DataFrame(table).iloc[:, 0].items()}
    q = {node: values[str(node)] for node in graph if str(node) in values}
    if others := len(values) - len(q):
        args.summary.lines.append(f"  left out {plural(others, 'node')} that the graph lacks")
    return q
