"""The laws that a job record can name."""

from __future__ import annotations

from cirqdpp.laws.base import DPP
from cirqdpp.laws.ensembles.kdpp import KDPP
from cirqdpp.laws.ensembles.l_ensemble import LEnsemble
from cirqdpp.laws.fermions import FreeFermions
from cirqdpp.laws.graphs.forests import DimerForests
from cirqdpp.laws.graphs.rooted import RootedForests
from cirqdpp.laws.graphs.trees import SpanningTrees
from cirqdpp.laws.hermitian import HermitianDPP
from cirqdpp.laws.loader import LoaderDPP
from cirqdpp.laws.projection import ProjectionDPP
from cirqdpp.laws.skew import SkewDPP

LAWS: dict[str, type[DPP]] = {
    law.__name__: law
    for law in (
        ProjectionDPP,
        SpanningTrees,
        RootedForests,
        SkewDPP,
        LoaderDPP,
        DimerForests,
        LEnsemble,
        KDPP,
        HermitianDPP,
        FreeFermions,
    )
}
