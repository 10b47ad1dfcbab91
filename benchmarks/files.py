"""Reading a table of 100 MB, beside `pandas.read_csv` told the dialect."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cirqdpp as cd
from benchmarks.harness import goal, heading, matrix, measure, row

COMMAS = {"sep": ";", "decimal": ","}


def ours(path):
    read = cd.read_matrix
    return lambda: read(path)


def pandas(path, dialect):
    return lambda: pd.read_csv(path, **dialect)


def tables():
    yield "20 columns of 17 digits", pd.DataFrame(matrix(255_000, 20)), {}
    yield "The same with decimal commas", pd.DataFrame(matrix(255_000, 20)), COMMAS
    short = pd.DataFrame(matrix(1_500_000, 6).round(4))
    yield (
        "Ids, 6 short columns and text",
        short.assign(id=np.arange(len(short)), kind="some text"),
        {},
    )


def main():
    heading("Table", "cirqdpp", "pandas", "Times as long, goal 3", "Times the memory, goal 2")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, frame, dialect in tables():
            frame.add_prefix("c_").to_csv(path, index=False, **dialect)
            own, peer = measure(ours, path), measure(pandas, path, dialect)
            time, memory = own.seconds / peer.seconds, own.peak_mib / peer.peak_mib
            row(name, own, peer, goal(time <= 3, f"{time:.1f}"), goal(memory <= 2, f"{memory:.1f}"))
