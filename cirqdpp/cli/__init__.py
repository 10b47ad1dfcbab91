"""The `cirqdpp` command."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence

from cirqdpp.cli.messages import Summary, report, say
from cirqdpp.cli.parser import parser
from cirqdpp.cli.termination import Termination
from cirqdpp.core.errors import CirqDPPError, DependentError, IncompleteError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Returns:
        0; 1 for a run that ended early; 2 for a mistake; 130 for Ctrl-C; 143 for SIGTERM.
    """
    args = parser().parse_args(argv)
    args.summary = Summary()
    termination = Termination()
    try:
        with termination.as_interrupt(), warnings.catch_warnings():
            from cirqdpp.cli import commands

            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            getattr(commands, args.command)(args)
        sys.stdout.flush()
    except CirqDPPError as error:
        if isinstance(error, DependentError):
            args.summary.show()
        report("error", error)
        return 1 if isinstance(error, IncompleteError) else 2
    except MemoryError:
        report("error", "out of memory")
        return 1
    except KeyboardInterrupt:
        say(f"cirqdpp: {'terminated' if termination.arrived else 'interrupted'}")
        return 143 if termination.arrived else 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        _discard_output()
    except OSError as error:  # Such as a full disk.
        report("error", f"cannot write {error.filename or 'the output'}: {error.strerror or error}")
        _discard_output()
        return 2
    return 0


def _discard_output() -> None:
    """Drop unwritten output, which Python would try to flush on exit and print a traceback."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
