"""The method, loader and basis that a request or its law dictates."""

from __future__ import annotations

import numpy as np

from cirqdpp._checks import one_of
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.base import DPP
from cirqdpp.planning.bases import BY_BLOCK
from cirqdpp.planning.methods import METHODS
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.problem import Problem
from cirqdpp.planning.request import Request


def requested_loader(request: Request) -> Loader | None:
    return LOADERS.get(one_of(request.loader, "loader", ("auto", *LOADERS)))


def requested_method(request: Request) -> Method | None:
    """The method that the request names, or implies by another option. None leaves it open."""
    method = METHODS.get(one_of(request.method, "method", ("auto", *METHODS)))
    loader = requested_loader(request)
    orthonormal = loader is not None and loader.needs_orthonormal
    for option, rounds in request.rounds.items():
        owner = next(each for each in METHODS.values() if each.option == option)
        if method is None and (rounds or not orthonormal):
            method = owner
        if method not in (None, owner) and (rounds or not (method and method.is_plain)):
            raise InputError(f'{option} goes with method="{owner.name}", not {request.method!r}')
    if orthonormal:
        method = method or orthogonalizing_method()
        if not method.orthogonalizes:
            raise InputError(
                f'loader="{request.loader}" needs orthonormal columns: use method="qr"'
            )
    return method


def problem_for(
    dpp: DPP, request: Request, seed: np.random.SeedSequence, shortcut: bool = False
) -> Problem:
    """The problem of this law and request, in the basis that the request implies.

    Naming one of the paper's methods or loaders keeps its matrix, unless a basis is named.
    """
    method, loader = requested_method(request), requested_loader(request)
    papers = (method and method.keeps_papers_matrix) or (loader and loader.from_paper)
    basis = request.basis or (None if papers else "auto")
    if basis == "auto" and loader and loader.peels:
        basis = BY_BLOCK
    return Problem(dpp, request, basis, seed, shortcut)


def plain_method() -> Method:
    return next(method for method in METHODS.values() if method.is_plain)


def orthogonalizing_method() -> Method:
    return next(method for method in METHODS.values() if method.orthogonalizes)


def fixed_method(problem: Problem) -> Method | None:
    """The method that the request or the law dictates. Refuses a request that misfits the law."""
    request = problem.request
    method, loader = requested_method(request), requested_loader(request)
    if loader is not None and loader.needs_real and problem.columns.is_complex:
        if loader.peels and problem.orthonormal.is_paired:
            raise InputError(f'loader="{loader.name}" takes no pairing terms: use loader="peeled"')
        instead = "peeled" if loader.peels else "ladder"
        raise InputError(f'loader="{loader.name}" needs a real matrix: use loader="{instead}"')
    if problem.loader_input.project:
        if loader is not None and loader.searches and not loader.suits(problem.orthonormal):
            raise LimitError(
                f'loader="{loader.name}" is for sparse input, and this has '
                f'{problem.orthonormal.entries:,} entries: use loader="peeled"'
            )
        return method
    if problem.orthonormal.is_paired:
        if method is None and loader is None:
            return None
        if method is not None and method.orthogonalizes:
            if loader is None or loader.suits(problem.orthonormal):
                return method
            raise InputError(f'with pairing terms, method="{method.name}" takes loader="peeled"')
    one_pass = request.method == "auto" and request.rounds and not any(request.rounds.values())
    if method is not None and not method.is_plain and (method.orthogonalizes or not one_pass):
        raise InputError(
            f"{type(problem.dpp).__name__} is the loader circuit's own law, so there is nothing "
            'to amplify or orthogonalize: use method="auto" or "rejection"'
        )
    return plain_method()
