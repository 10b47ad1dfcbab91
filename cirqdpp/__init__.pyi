# The public names. `__init__.py` reads this list, and imports each on first use.

from cirqdpp import plots as plots
from cirqdpp.api import plan as plan
from cirqdpp.api import sample as sample
from cirqdpp.batch import sample_batch as sample_batch
from cirqdpp.circuits.api import clifford_loader as clifford_loader
from cirqdpp.circuits.api import hamming_weight_circuit as hamming_weight_circuit
from cirqdpp.circuits.api import slater_circuit as slater_circuit
from cirqdpp.circuits.api import state_circuit as state_circuit
from cirqdpp.circuits.gates import FBSGate as FBSGate
from cirqdpp.circuits.gates import RBSGate as RBSGate
from cirqdpp.circuits.loader_gate import LoaderGate as LoaderGate
from cirqdpp.circuits.operators import loader_operator as loader_operator
from cirqdpp.circuits.serialization import json_resolver as json_resolver
from cirqdpp.core.errors import CirqDPPError as CirqDPPError
from cirqdpp.core.errors import IncompleteError as IncompleteError
from cirqdpp.core.errors import InputError as InputError
from cirqdpp.core.errors import JobError as JobError
from cirqdpp.core.errors import LimitError as LimitError
from cirqdpp.core.errors import OutOfShotsError as OutOfShotsError
from cirqdpp.fermions.rotations import evolution_circuit as evolution_circuit
from cirqdpp.fermions.rotations import rotation_circuit as rotation_circuit
from cirqdpp.fermions.state import GaussianState as GaussianState
from cirqdpp.files.read_graph import read_graph as read_graph
from cirqdpp.files.read_matrix import read_matrix as read_matrix
from cirqdpp.jobs.api import cancel as cancel
from cirqdpp.jobs.api import fetch as fetch
from cirqdpp.jobs.api import status as status
from cirqdpp.jobs.api import submit as submit
from cirqdpp.laws.base import DPP as DPP
from cirqdpp.laws.ensembles.kdpp import KDPP as KDPP
from cirqdpp.laws.ensembles.l_ensemble import LEnsemble as LEnsemble
from cirqdpp.laws.fermions import FreeFermions as FreeFermions
from cirqdpp.laws.graphs.forests import DimerForests as DimerForests
from cirqdpp.laws.graphs.trees import SpanningTrees as SpanningTrees
from cirqdpp.laws.hermitian import HermitianDPP as HermitianDPP
from cirqdpp.laws.loader import LoaderDPP as LoaderDPP
from cirqdpp.laws.projection import ProjectionDPP as ProjectionDPP
from cirqdpp.laws.skew import SkewDPP as SkewDPP
from cirqdpp.planning.grover import sketch_schedule as sketch_schedule
from cirqdpp.planning.plans import Plan as Plan
from cirqdpp.planning.sketch import estimate_acceptance as estimate_acceptance
from cirqdpp.sampling.samples import Samples as Samples
from cirqdpp.simulators.gaussian.simulator import GaussianSimulator as GaussianSimulator
from cirqdpp.simulators.qsim.sampler import QsimSampler as QsimSampler

__version__: str
