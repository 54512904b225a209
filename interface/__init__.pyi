from . import theory as theory
from .decisions import replan as replan
from .decisions import size as size
from .decisions import what_if as what_if
from .experiments.running import study as study
from .files.bundled import example as example
from .files.bundled import instances as instances
from .files.certificates import check as check
from .files.certifying import certify as certify
from .files.loading import load as load
from .files.maps.locating import in_degrees as in_degrees
from .formulations.errors import InputError as InputError
from .formulations.problem.network import Network as Network
from .formulations.programs.models import build_model as build_model
from .formulations.scoring.evaluation import Evaluation as Evaluation
from .formulations.scoring.evaluation import evaluate as evaluate
from .plots.figure import plot as plot
from .solvers.plan import Plan as Plan
from .solvers.plan import Status as Status
from .solvers.solve import solve as solve
from .solvers.solve_model import solve_model as solve_model
from .studies.comparison import compare as compare
from .verification.crosscheck.search import crosscheck as crosscheck
from .verification.prover.prove import prove as prove
from .verification.verify import verify as verify

__version__: str
