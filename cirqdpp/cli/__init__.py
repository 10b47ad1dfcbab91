"""The `cirqdpp` command."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence

from cirqdpp.cli.parser import parser
from cirqdpp.errors import CirqDPPError, IncompleteError


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0, 1 for a run that ended early, 2 for a mistake, 130 for Ctrl-C."""
    args = parser().parse_args(argv)
    try:
        from cirqdpp.cli import commands

        getattr(commands, args.command)(args)
        sys.stdout.flush()
    except CirqDPPError as error:
        print(f"cirqdpp: error: {_in_flags(str(error))}", file=sys.stderr)
        return 1 if isinstance(error, IncompleteError) else 2
    except MemoryError:
        print("cirqdpp: error: out of memory", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("cirqdpp: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _in_flags(message: str) -> str:
    """The library's message on one line, with its keyword arguments spelled as flags."""
    message = re.sub(r'\b(method|loader|backend)="(\w+)"(?: or "(\w+)")?', _flag, message)
    message = re.sub(r"\b(max|grover)_(shots|steps)\b", r"--\1-\2", message)
    return " ".join(message.splitlines())


def _flag(found: re.Match[str]) -> str:
    return f"--{found[1]} {found[2]}" + (f" or {found[3]}" if found[3] else "")
