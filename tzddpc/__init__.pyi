# The public interface. `__init__.py` reads this list.

from .errors import (
    AssumptionWarning as AssumptionWarning,
    CompilerError as CompilerError,
    FallbackWarning as FallbackWarning,
    GainError as GainError,
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    NoiseBoundError as NoiseBoundError,
    RankError as RankError,
    ReachWarning as ReachWarning,
    SolverError as SolverError,
    SolverWarning as SolverWarning,
    StaleWarning as StaleWarning,
    TerminalSetError as TerminalSetError,
    TooLargeError as TooLargeError,
    TzddpcError as TzddpcError,
)
from .files.export.compiled import compile_controller as compile_controller
from .files.export.folder import export_controller as export_controller
from .files.logs.read import read_log as read_log
from .files.storage.controller import (
    load_controller as load_controller,
    save_controller as save_controller,
)
from .files.storage.model import load_model as load_model, save_model as save_model
from .maths.assessment.assess import Assessment as Assessment, learn_from_logs as learn_from_logs
from .maths.control.cost import Cost as Cost, stage_loss as stage_loss
from .maths.control.outputs.controller import OutputController as OutputController
from .maths.control.states.infeasible.diagnosis import Diagnosis as Diagnosis
from .maths.control.states.minmax import MinMax as MinMax, minmax_points as minmax_points
from .maths.control.states.tzddpc import TZDDPC as TZDDPC
from .maths.control.states.zpc import ZPC as ZPC
from .maths.control.step import Step as Step
from .maths.data.generate import generate_data as generate_data
from .maths.data.log import Log as Log
from .maths.data.plant import Plant as Plant
from .maths.data.record import generate_log as generate_log
from .maths.data.trajectory import Trajectory as Trajectory
from .maths.gain.synthesize import Gain as Gain, synthesize_gain as synthesize_gain
from .maths.gain.verify import Verification as Verification, verify_gain as verify_gain
from .maths.identify.identify import identify as identify
from .maths.identify.model import OutputModel as OutputModel
from .maths.methods.task import Task as Task
from .maths.model.learn import learn_model as learn_model, refine_model as refine_model
from .maths.model.model_set import ModelSet as ModelSet
from .maths.sets.limits import Limits as Limits
from .maths.sets.matrix_zonotope import MatrixZonotope as MatrixZonotope
from .maths.sets.zonotope import Zonotope as Zonotope
from .maths.simulation.closed_loop import Simulation as Simulation, simulate as simulate
from .maths.simulation.loop import Trace as Trace
from .maths.simulation.outputs import OutputRun as OutputRun, simulate_outputs as simulate_outputs

__version__: str
