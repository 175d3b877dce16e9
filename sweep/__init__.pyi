# The one list of public names, read by type checkers and, when the package is imported, by lazy_loader.
# No module of this package may have one of these names, since importing the module would hide it.
# isort: skip_file
from .api.analyses import branch as branch, curves as curves, harvest as harvest
from .api.analyses import harvest_map as harvest_map, inspect as inspect
from .api.atlases import first_atlas as first_atlas
from .api.catalog import function_model as function_model, model as model, models as models
from .api.catalog import write_model as write_model
from .api.client import Client as Client
from .api.doctor import doctor as doctor
from .api.errors import InputError as InputError
from .api.opening import open as open
from .api.orbits import diagram as diagram, plot_orbit as plot_orbit, simulate as simulate
from .api.plotting import plot as plot
from .api.querying import export as export, info as info, query as query
from .api.running import Axis as Axis, Job as Job, Refine as Refine, Solver as Solver, Starts as Starts
from .api.running import Samples as Samples
from .api.running import check as check, retry as retry, run as run
from .api.sensitivities import sensitivity as sensitivity
from .results.branch import BranchReport as BranchReport
from .results.curves import CurvesReport as CurvesReport
from .results.diagram import DiagramReport as DiagramReport
from .results.doctor import DoctorReport as DoctorReport
from .results.harvest import HarvestMapReport as HarvestMapReport, HarvestReport as HarvestReport
from .results.inspect import InspectReport as InspectReport
from .results.jobs import AtlasReport as AtlasReport
from .results.jobs import CheckReport as CheckReport, JobList as JobList, JobStatus as JobStatus
from .results.maps import CellReport as CellReport, InfoReport as InfoReport
from .results.maps import RegionReport as RegionReport, ThresholdsReport as ThresholdsReport
from .results.models import Catalog as Catalog
from .results.report import Report as Report
from .results.sensitivity import ElasticityReport as ElasticityReport, SensitivityReport as SensitivityReport
from .service.serving import serve as serve
