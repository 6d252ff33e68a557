from . import formula as formula
from . import units as units
from .cache import cache_directory as cache_directory
from .errors import HoleError as HoleError
from .errors import InputError as InputError
from .errors import PinsError as PinsError
from .errors import PluginError as PluginError
from .errors import SurfaceError as SurfaceError
from .hooks import Component as Component
from .hooks import hookimpl as hookimpl
from .kernels.jit import kernel as kernel
from .molecule.domain import Angle as Angle
from .molecule.domain import AngleSum as AngleSum
from .molecule.domain import Distance as Distance
from .molecule.domain import Domain as Domain
from .molecule.potential import Potential as Potential

__version__: str
