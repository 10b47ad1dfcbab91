import argparse
import importlib
import platform

import psutil

SUITES = [
    "growth",
    "qsim",
    "qsim_calls",
    "interacting",
    "gaussian",
    "states",
    "chains",
    "classical",
    "everyday",
    "selection",
    "workers",
    "rank",
    "laws",
    "files",
    "export",
    "gates",
    "peeling",
    "mixtures",
    "rotations",
    "hardware",
    "rehearsal",
    "quotes",
    "energies",
    "repair",
    "trees",
    "sketch",
    "scale",
]
ON_REQUEST = ["qsim30"]  # Needs 9 GiB of memory.


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES + ON_REQUEST))
    suites = parser.parse_args().suites or SUITES
    if unknown := set(suites) - {*SUITES, *ON_REQUEST}:
        parser.error(f"unknown suites: {', '.join(sorted(unknown))}")
    memory = psutil.virtual_memory().total / 2**30
    print(f"{psutil.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}")
    for suite in suites:
        print(f"\n## {suite}\n", flush=True)
        importlib.import_module(f"benchmarks.{suite}").main()


if __name__ == "__main__":
    main()
