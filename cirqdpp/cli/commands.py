"""The commands. Each checks where it will write before it does any work."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import cirqdpp as cd
from cirqdpp._checks import plural, seed_sequence
from cirqdpp._choices import is_qiskit_name
from cirqdpp.cli.figures import require_figure_path, save_plan_figure, save_samples_figure
from cirqdpp.cli.inputs import read_law
from cirqdpp.cli.messages import say
from cirqdpp.core.atomic import atomic_text, require_writable
from cirqdpp.core.errors import CirqDPPError, InputError
from cirqdpp.files.output import write_samples
from cirqdpp.laws.base import kind_of, model_of
from cirqdpp.sampling.samples import mending_of, reason_of

if TYPE_CHECKING:
    import cirq

_CIRCUIT_OPTIONS = (
    "method",
    "loader",
    "oracle",
    "grover_steps",
    "passes",
    "basis",
    "epsilon",
    "delta",
    "theta1",
    "seed",
)
_DEVICE_OPTIONS = ("optimization_level", "dynamical_decoupling", "twirling", "fractional_gates")


def sample(args: Namespace) -> None:
    _check_destinations(args)
    dpp = read_law(args)
    backend = _backend(args)
    if (getattr(backend, "remote", False) or args.record) and args.count:
        from cirqdpp.backends.bridge import QiskitSampler, runner_of

        args.record = _submit(args, dpp, backend)
        service = runner_of(backend).service if isinstance(backend, QiskitSampler) else None
        _deliver(args, lambda: _fetched(args, service))
        return
    options = _options(args, _CIRCUIT_OPTIONS) | _run_options(args, backend)
    _deliver(args, lambda: cd.sample(dpp, args.count, **options))


def plan(args: Namespace) -> None:
    _check_destinations(args)
    dpp = read_law(args)
    chosen = cd.plan(
        dpp, backend=args.backend, copies=args.copies, **_options(args, _CIRCUIT_OPTIONS)
    )
    text = str(chosen)
    args.summary.show()
    print(text)
    if args.plot:
        save_plan_figure(chosen, args.plot)


def qasm(args: Namespace) -> None:
    from cirqdpp.cli.qasm import commented_qasm

    _check_destinations(args)
    dpp = read_law(args)
    text = commented_qasm(cd.plan(dpp, **_options(args, _CIRCUIT_OPTIONS)))
    args.summary.show()
    _write_text(text, args.output)


def decode(args: Namespace) -> None:
    _check_destinations(args)
    _deliver(args, lambda: _decoded(args))


def _decoded(args: Namespace) -> cd.Samples:
    from cirqdpp.backends.repair import Treatment
    from cirqdpp.files.circuit_file import read_part
    from cirqdpp.files.counts import read_counts
    from cirqdpp.files.source import naming
    from cirqdpp.sampling.outside import samples_from

    part, counts = read_part(args.circuit), read_counts(args.counts)
    treatment = Treatment(not args.no_validate, args.repair, args.swaps)
    treatment.require_served(part.dpp)
    root = seed_sequence(args.seed)
    with naming(args.counts):
        reading = part.provenance, part.decoder, part.selection
        samples = samples_from(counts, part.dpp, *reading, treatment, root)
        if not samples:
            say(_outcome(samples))
            advice = "" if args.repair else "; if they are, take more shots or try --repair"
            raise InputError(f"no shot is a sample: check that these are {args.circuit}'s{advice}")
    return samples


def greedy(args: Namespace) -> None:
    _check_destinations(args)
    if args.window is not None and args.k is None:
        raise InputError("--window needs -k, the number of items to rank")
    dpp = read_law(args)
    args.summary.show()
    write_samples(dpp, [dpp.greedy(args.k, window=args.window)], args.output)


def describe(args: Namespace) -> None:
    dpp = read_law(args)
    args.summary.show()
    sizes = model_of(dpp).sizes()
    facts = {
        "law": kind_of(dpp),
        "items": len(dpp.labels),
        "sample size": sizes[0] if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]}",
        "log normalizer": repr(dpp.log_normalizer),
    }
    for name, value in facts.items():
        print(f"{name:<16}{value}")


def _write_text(text: str, path: str | None) -> None:
    if path:
        with atomic_text(path) as stream:
            stream.write(text)
    else:
        sys.stdout.write(text)


def submit(args: Namespace) -> None:
    dpp = read_law(args)
    print(_submit(args, dpp, _backend(args)))


def fetch(args: Namespace) -> None:
    _check_destinations(args)
    _deliver(args, lambda: _fetched(args))


def _fetched(args: Namespace, service: object = None) -> cd.Samples:
    from cirqdpp.jobs.record import Record, load

    kept = load(args.record)
    if not isinstance(kept, Record) or kept.is_batch:
        held = "a batch of laws" if isinstance(kept, Record) else "the calls of a QiskitSampler"
        raise InputError(
            f"{args.record} holds {held}, whose results do not fit one file of samples: read it "
            "with cirqdpp.fetch() in Python"
        )
    options = _options(args, ("timeout", "repair", "swaps"))
    return cast(cd.Samples, cd.fetch(args.record, service=service, **options))


def status(args: Namespace) -> None:
    _print_states(cd.status(args.record))


def cancel(args: Namespace) -> None:
    _print_states(cd.cancel(args.record))


def _print_states(states: dict[str, str]) -> None:
    for job, state in states.items():
        print(job, state)


def _submit(args: Namespace, dpp: cd.DPP, backend: str | cirq.Sampler) -> str:
    from cirqdpp.backends.bridge import new_record_path
    from cirqdpp.planning.request import Request

    record = args.record or new_record_path()
    options = _options(args, _CIRCUIT_OPTIONS)
    # With nothing named, the choice is left to `submit`, which may take a mixture.
    is_open = Request(**{name: options[name] for name in options if name != "seed"}) == Request()
    chosen = dpp if is_open else cd.plan(dpp, backend=backend, **options)
    ids = cd.submit(
        chosen, args.count, record=record, seed=args.seed, **_run_options(args, backend)
    )
    args.summary.show()
    say(f"submitted {', '.join(ids)}; get the samples with: cirqdpp fetch {record}")
    return record


def _backend(args: Namespace) -> str | cirq.Sampler:
    options = _options(args, _DEVICE_OPTIONS)
    if not is_qiskit_name(args.backend):
        for name, value in options.items():
            if value is not None and value is not False:
                raise InputError(f"--{name.replace('_', '-')} goes with a Qiskit backend")
        return args.backend
    from cirqdpp.backends.bridge import QiskitSampler, own_errors

    with own_errors():
        return QiskitSampler(args.backend, timeout=getattr(args, "timeout", None), **options)


def _options(args: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names}


def _run_options(args: Namespace, backend: str | cirq.Sampler) -> dict[str, Any]:
    return {
        "backend": backend,
        "validate": not args.no_validate,
        **_options(args, ("max_shots", "max_seconds", "copies", "repair", "swaps")),
    }


def _check_destinations(args: Namespace) -> None:
    inputs = ("graph", "matrix", "skew", "q", "record", "circuit", "counts")
    kept = [getattr(args, name, None) for name in inputs]
    for path in filter(None, (getattr(args, name, None) for name in ("output", "plot"))):
        require_writable(path)
        if any(other and Path(other).resolve() == Path(path).resolve() for other in kept):
            raise InputError(f"writing to {path} would overwrite another file of this command")
        kept.append(path)
    if getattr(args, "plot", None):
        require_figure_path(args.plot)


def _deliver(args: Namespace, run: Callable[[], cd.Samples]) -> None:
    """Write the samples, and those gathered so far if the run ends early."""
    try:
        samples = run()
    except (CirqDPPError, KeyboardInterrupt) as error:
        if partial := getattr(error, "samples", None):
            _write_whole(partial, args.output)
        raise
    args.summary.show()
    say(_outcome(samples))
    _write_whole(samples, args.output)
    if args.verdict:
        say(_verdict(samples))
    if args.plot:
        save_samples_figure(samples, args.plot)


def _write_whole(samples: cd.Samples, path: str | None) -> None:
    """A file gets all or nothing, so after one interrupt it is written again and not lost."""
    try:
        write_samples(samples.dpp, samples, path)
    except KeyboardInterrupt:
        if path and (Path(path).is_file() or not Path(path).exists()):
            write_samples(samples.dpp, samples, path)
        raise


def _verdict(samples: cd.Samples) -> str:
    try:
        return str(samples.goodness_of_fit())
    except InputError as error:  # Too few samples are no reason to fail once they are written.
        return f"no verdict: {error}"


def _outcome(samples: cd.Samples) -> str:
    ran = [f"method {samples.method}"]
    if samples.grover_steps:
        ran.append(plural(samples.grover_steps, "Grover step"))
    elif (samples.passes or 1) > 1:
        ran.append(f"{samples.passes:,} passes")
    named = {"basis": samples.basis, "loader": samples.loader, "backend": samples.backend}
    ran += [f"{what} {name}" for what, name in named.items() if name]
    found = f"{plural(len(samples), 'sample')} from {plural(samples.shots, 'shot')}"
    lines = [f"{found}: {', '.join(ran)}"]
    if reason := reason_of(samples):
        lines.append(f"orthogonalized, as {reason}")
    if causes := [
        f"{n:,} {cause.replace('_', ' ')}" for cause, n in samples.discarded.items() if n
    ]:
        lines.append(f"discarded as noise: {', '.join(causes)}")
    if mending := mending_of(samples):
        lines.append(f"classical steps: {mending}")
    return "\n  ".join(lines)
