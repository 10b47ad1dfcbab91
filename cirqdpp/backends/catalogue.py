"""From the `backend` argument to a backend."""

from __future__ import annotations

from concurrent.futures import Executor

import cirq

from cirqdpp._choices import is_qiskit_name
from cirqdpp.backends.base import Backend
from cirqdpp.backends.bridge import QiskitSampler, own_errors
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.gaussian import GaussianBackend
from cirqdpp.backends.noisy_gaussian import NoisyGaussianBackend
from cirqdpp.backends.qsim import QsimBackend
from cirqdpp.backends.sampler import SamplerBackend
from cirqdpp.core.errors import InputError
from cirqdpp.simulators.gaussian.simulator import GaussianSimulator, noise_of
from cirqdpp.simulators.prepared import generator_of
from cirqdpp.simulators.qsim.sampler import QsimSampler

_SIMULATORS = {"qsim": QsimSampler, "gaussian": GaussianSimulator}


def backend_for(
    given: str | cirq.Sampler, count: int, executor: Executor | None = None
) -> Backend | None:
    """The circuit backend that the argument names, or None for "auto"."""
    if isinstance(given, str):
        if given == "auto":
            return None
        if given in _SIMULATORS:
            given = _SIMULATORS[given]()
        elif is_qiskit_name(given):
            with own_errors():
                given = QiskitSampler(given)
    if isinstance(given, QsimSampler):
        return QsimBackend(given, count)
    if isinstance(given, GaussianSimulator):
        if (noise := noise_of(given)) is not None:
            return NoisyGaussianBackend(noise, generator_of(given))
        return GaussianBackend(generator_of(given))
    if isinstance(given, QiskitSampler):
        if executor is not None:
            raise InputError(
                "executor= does not apply to Qiskit backends, which run their own jobs"
            )
        return DeviceBackend(given)
    if isinstance(given, cirq.Sampler):
        return SamplerBackend(given, executor)
    raise InputError(
        f"unknown backend {given!r}: choose from auto, qsim, gaussian, classical, aer, a fake "
        "backend such as fake_fez, an IBM device such as ibm_fez, or pass a cirq.Sampler"
    )
