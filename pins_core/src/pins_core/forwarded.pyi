from typing import Any

from pins_builtin.authoring.check import check_surface as check_surface
from pins_builtin.authoring.conformance import PotentialTests as PotentialTests
from pins_builtin.backends.processes import Processes as Processes
from pins_builtin.ground.bound import LevelSolver as LevelSolver
from pins_builtin.ground.job import zero_point as zero_point
from pins_builtin.ratios.job import isotope_ratios as isotope_ratios
from pins_builtin.sampler.integrate import integrate as integrate
from pins_builtin.sampler.nested import NestedSampler as NestedSampler
from pins_builtin.surfaces.file import Loader as Loader
from pins_builtin.surfaces.file import SurfaceFile as SurfaceFile
from pins_builtin.surfaces.load import load_surface as load_surface
from pins_builtin.tables.job import partition_table as partition_table

def __getattr__(name: str) -> Any: ...
