"""Timing in a fresh process, and Markdown tables.

A case is a function that makes its input, warms up imports and compiled code, and returns the
work to be timed. Work that returns a float reports its own time.
"""

import multiprocessing
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

DEVICES = ("FakeFez", "FakeBoston")


class Measure(NamedTuple):
    seconds: float
    peak_mib: float  # Of the whole process, imports included.

    def __str__(self):
        return f"{self.seconds:.3g} s, {self.peak_mib:,.0f} MiB"


def measure(case, *args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, case, args).result()


def _measure(case, args):
    """The best of three runs, or one run if it takes over two seconds."""
    work, times = case(*args), []
    while len(times) < 3 and sum(times) < 2:
        start = time.perf_counter()
        own = work()
        times.append(own if isinstance(own, float) else time.perf_counter() - start)
    return Measure(min(times), _peak_mib())


def _peak_mib():
    """On Linux, getrusage would count the parent's peak as well."""
    if sys.platform == "linux":
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def matrix(n, r, complex_=False):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, r)) + (1j * rng.normal(size=(n, r)) if complex_ else 0)


def heading(*names):
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def goal(met, text):
    return text if met else f"{text}: MISSED"


def ratio_heading():
    heading("Case", "cirqdpp", "Peer", "Peer's run", "Ratio", "Goal")


def ratio_row(case, ours, peer, theirs, target=None):
    ratio = theirs.seconds / ours.seconds
    verdict = "" if target is None else goal(ratio >= target, str(target))
    row(case, ours, peer, theirs, f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}", verdict)
