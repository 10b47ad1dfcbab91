"""The command's arguments. Imports nothing heavy, so that --help answers at once."""

from __future__ import annotations

import argparse
from typing import NoReturn

from cirqdpp import __version__
from cirqdpp._choices import BASES, DELTA, EPSILON, FORMATS, KERNELS, ORACLES, REPEATS
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.planning.methods import METHODS

GRAPH_LAWS = ("trees", "forests", "rooted")
MATRIX_LAWS = ("projection", "loader", "skew", "lensemble", "kdpp", "kernel")
_BACKENDS = "auto, qsim, gaussian, classical, aer, a fake backend (fake_fez) or a device (ibm_fez)"
_COPIES = "run this many copies side by side on a device's chip, or auto (1)"
_NO_VALIDATE = "keep shots that the law forbids"

_ON_RECORDS = {
    "fetch": "turn the jobs of a record into samples",
    "status": "show the state of a record's jobs, without waiting",
    "cancel": "cancel the unfinished jobs of a record",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="cirqdpp",
        description="Sample determinantal point processes with quantum circuits.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"cirqdpp {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name not in (*_ON_RECORDS, "decode"):
            _input_options(sub)
            _law_options(sub)
        if name not in (*_ON_RECORDS, "decode", "greedy", "describe"):
            _circuit_options(sub)
        return sub

    sample = command("sample", "draw samples, and print one JSON list of labels a line")
    _run_options(sample, backend="auto")
    sample.add_argument("--record", metavar="FILE", help="where an IBM run keeps its job record")
    _result_options(sample)

    plan = command("plan", "show what a run would cost, with loaders and methods side by side")
    plan.add_argument("--backend", help="choose as sample would for this backend")
    plan.add_argument("--copies", type=_copies, default=1, metavar="N", help=_COPIES)
    plan.add_argument("--plot", metavar="FILE", help="draw the gate counts by loader")

    qasm = command("qasm", "write the circuit as OpenQASM 3, with a guide to its bits")
    qasm.add_argument("-o", "--output", metavar="FILE", help="write here, not to standard output")

    decode = command("decode", "turn counts of a circuit that qasm wrote into samples")
    decode.add_argument("circuit", metavar="CIRCUIT", help="a file written by qasm")
    decode.add_argument("counts", metavar="COUNTS", help="Qiskit's counts, as a JSON file or -")
    decode.add_argument("--seed", type=int, help="repeats the shuffle, the repair and the swaps")
    decode.add_argument("--no-validate", action="store_true", help=_NO_VALIDATE)
    _repair_options(decode)
    _result_options(decode, waits=False)

    submit = command("submit", "submit a device job, and write a record to fetch it by")
    _run_options(submit, backend=None)
    submit.add_argument("--record", metavar="FILE", help="default: cirqdpp-job-TIME.json")

    greedy = command("greedy", "print the most diverse subset that greedy selection finds")
    greedy.add_argument("--window", type=int, metavar="N", help="only the last N picks repel")
    greedy.add_argument("-o", "--output", metavar="FILE", help="write CSV (.csv) or JSON here")
    command("describe", "show what was read, and the law's size and log normalizer")

    for name, summary in _ON_RECORDS.items():
        sub = command(name, summary)
        sub.add_argument("record", metavar="RECORD", help="a file written by submit or sample")
    _repair_options(commands.choices["fetch"], recorded=True)
    _result_options(commands.choices["fetch"])
    return top


def _copies(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _input_options(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("input (FILE may be compressed, or - for standard input)")
    files, add = group.add_mutually_exclusive_group(required=True), group.add_argument
    files.add_argument("--graph", metavar="FILE", help="edge list, adjacency matrix, GML, ...")
    files.add_argument(
        "--matrix", metavar="FILE", help="text table, xlsx, Parquet, .npy, .mat, ..."
    )
    add("--format", choices=FORMATS, metavar="NAME", help=", ".join(FORMATS))
    add("--columns", metavar="A,B,..", help="columns to use, by name or by number from 1")
    add("--index", metavar="COLUMN", help="the column of row labels")
    add("--weight", nargs="?", const="weight", metavar="NAME", help="use this column or attribute")
    add("--repeats", choices=REPEATS, help="what to do with repeated edges")
    add("--header", action=argparse.BooleanOptionalAction, help="the first row names the columns")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--skip", type=int, default=0, metavar="N", help="lines to ignore at the top")
    add("--key", metavar="NAME", help="the array, variable or sheet to read")
    add("--node-names", metavar="NAME", help="the attribute that names the nodes")
    add("--drop-missing", action="store_true", help="leave out rows with a missing value")
    add("--largest-component", action="store_true", help="keep only that part of a graph")


def _law_options(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument_group("law").add_argument
    add(
        "--law", choices=GRAPH_LAWS + MATRIX_LAWS, help="default: trees, or projection for a matrix"
    )
    add("--root", metavar="NODE", help="default: a node of the largest degree")
    about = "rooted forests (implies --law rooted): a root's weight, or a file of nodes and weights"
    add("-q", "--q", metavar="Q", help=about)
    about = "rescale L to this mean size of a sample (implies --law lensemble)"
    add("--expected-size", type=float, metavar="K", help=about)
    add("-k", "--k", type=int, help="the size of a sample (implies --law kdpp), or for greedy")
    add("--skew", metavar="FILE", help="the matrix A of --law skew")
    add("--likelihood", action="store_true", help="for lensemble and kdpp: the matrix is L itself")
    add("--clip", action="store_true", help="move a kernel's eigenvalues into their range")
    add("--kernel", choices=KERNELS, help="for lensemble and kdpp: the rows are points")
    add("--length-scale", type=float, metavar="S", help="default: the points' median distance")
    add("--quality", metavar="COLUMN", help="the column of the points' scores")
    add("--per-component", action="store_true", help="a tree in each component of the graph")
    for flag, fate in (("--include", "in"), ("--exclude", "out of")):
        about = f"keep this label or edge U,V {fate} every sample; may be repeated"
        add(flag, action="append", default=[], metavar="ITEM", help=about)


def _circuit_options(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument_group("circuit").add_argument
    add("--method", choices=("auto", *METHODS), default="auto")
    add("--loader", choices=("auto", *LOADERS), default="auto")
    add("--oracle", choices=ORACLES, default="compact")
    add("--grover-steps", type=int, metavar="M", help="override the steps of --method amplified")
    add("--passes", type=int, metavar="L", help="override the passes of --method phased (odd)")
    add("--basis", choices=BASES, help="for trees: load cuts or cycles, or the cheaper per block")
    add("--epsilon", type=float, default=EPSILON, help=f"accuracy of --method sketched ({EPSILON})")
    add("--delta", type=float, default=DELTA, help=f"chance that the sketch misses it ({DELTA})")
    add("--theta1", type=float, help="a bound under the spectrum, for the sketch")
    add("--seed", type=int, help="makes the run repeatable")


def _run_options(sub: argparse.ArgumentParser, backend: str | None) -> None:
    add = sub.add_argument_group("run").add_argument
    add("-n", "--count", type=int, default=1, help="how many samples (1)")
    add("--backend", default=backend, required=backend is None, help=_BACKENDS)
    add("--max-shots", type=int, metavar="N", help="the shot budget")
    add("--max-seconds", type=float, metavar="S", help="the most device time to spend")
    add("--no-validate", action="store_true", help=_NO_VALIDATE)
    _repair_options(sub)
    add = sub.add_argument_group("Qiskit backends").add_argument
    add("--copies", type=_copies, default=1, metavar="N", help=_COPIES)
    add("--optimization-level", type=int, choices=range(4), help="default: 3 on a device")
    add("--dynamical-decoupling", action="store_true")
    add("--twirling", action="store_true")
    add("--fractional-gates", action="store_true")


def _repair_options(sub: argparse.ArgumentParser, recorded: bool = False) -> None:
    """With `recorded`, a flag that is not given is None, and the record decides."""
    title = "classical steps against noise" + (" (default: as submitted)" if recorded else "")
    add = sub.add_argument_group(title).add_argument
    add(
        "--repair",
        action=argparse.BooleanOptionalAction if recorded else "store_true",
        help="turn each broken shot into a nearby valid one",
    )
    about = "take N steps from each sample, of a walk that keeps the law"
    add("--swaps", type=int, default=None if recorded else 0, metavar="N", help=about)


def _result_options(sub: argparse.ArgumentParser, waits: bool = True) -> None:
    add = sub.add_argument_group("results").add_argument
    add("-o", "--output", metavar="FILE", help="write CSV (.csv) or JSON Lines here")
    add("--plot", metavar="FILE", help="draw the samples, as .png, .svg or .pdf")
    add("--verdict", action="store_true", help="test the samples against the exact law")
    if waits:
        add("--timeout", type=float, metavar="SECONDS", help="the longest wait for a device job")
