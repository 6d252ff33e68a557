"""The hooks. Each lists components of one kind; it builds none, and imports little."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NamedTuple

import pluggy

hookimpl = pluggy.HookimplMarker("pins")


class Kind(NamedTuple):
    """`method` is one that every such component has. Unless `built`, its factory is the thing."""

    hook: str
    method: str | None = None
    built: bool = True


KINDS = {
    "potential": Kind("pins_potentials"),  # a Potential
    "sampler": Kind("pins_samplers", "sample"),  # a Sampler
    "estimator": Kind("pins_estimators", "estimate"),  # an Estimator
    "prior": Kind("pins_priors", "build"),  # a Prior
    "moves": Kind("pins_moves", "walk"),  # a MoveSet
    "backend": Kind("pins_backends", "run"),  # a Backend
    "loader": Kind("pins_loaders", "load"),  # a Loader, for the routine of a surface file
    "solver": Kind("pins_solvers", "levels"),  # a LevelSolver
    "paper": Kind("pins_paper_rows"),  # the path of a potential's rows for `pins reproduce`
    "integrand": Kind("pins_integrands", "build"),  # an IntegrandBuilder
    "survey": Kind("pins_surveys", "explore"),  # a Surveyor
    "ground_state": Kind("pins_ground_states", "energy"),  # a GroundState
    "level_sum": Kind("pins_level_sums", "rows"),  # a LevelSum, named as the --states that it gives
    "cold_end": Kind("pins_cold_ends", "plan"),  # a ColdEnd
    "reader": Kind("pins_readers", "read"),  # a Reader, from a file's name to a Potential
    "engine": Kind("pins_engines", "calculator"),  # an Engine, as pins-engines describes it
    "writer": Kind("pins_writers", "files"),  # a Writer, from a Result to files
    "plotter": Kind("pins_plotters", "figure"),  # what `Result.plot` draws with
    "command": Kind("pins_commands", "invoke", built=False),  # a click.Command
    "job": Kind("pins_jobs", "run", built=False),  # a Job
    "option": Kind("pins_options", "parse", built=False),  # an Option
    "record": Kind("pins_records", built=False),  # a dataclass that checkpoints hold by this name
}


def imported(target: Any) -> Any:
    """What "module:attribute" names; anything else as it is."""
    return resolve_name(target) if isinstance(target, str) else target


@dataclass(frozen=True)
class Component:
    """A name, and how to build what it stands for.

    `factory` takes no arguments. Given as "module:attribute", it is imported only when the
    component is chosen, which keeps `pins list` fast; a leading dot stands for the plugin's
    package. A command, job, option or record is not built, and stands in place of its factory.
    `aliases` are further names, which yield to any component's own.
    """

    name: str
    factory: Any
    summary: str = ""
    aliases: tuple[str, ...] = ()

    def build(self) -> Any:
        return imported(self.factory)()


def provides(*components: Component) -> Callable[[], tuple[Component, ...]]:
    """A hook that lists these, as in `pins_priors = provides(Component(...))`."""
    return hookimpl(lambda: components)


@dataclass(frozen=True)
class Job:
    """A kind of calculation. Once registered, it is stored, resumed and repeated by its `name`.

    compute: from a `Calculation` to the result; as "module:attribute", imported when it runs.
    prepare: from the options in a job file and those given beside it, to those of `Settings`.
    claims: whether the options of a job file that names no command are meant for this job.
    result: as "module:attribute", the subclass of `Result` that it gives, whose `job` is its name.
    """

    name: str
    compute: str | Callable[[Any], Any]
    prepare: Callable[[dict[str, Any], dict[str, Any]], dict[str, Any]] = operator.or_
    claims: Callable[[dict[str, Any]], bool] = lambda options: False
    result: str | None = None

    def run(self, calculation: Any) -> Any:
        return imported(self.compute)(calculation)


@dataclass(frozen=True)
class Option:
    """A plugin's own flag, keyword and key of job files. Its value is in `Settings.options`.

    parse: checks what the user gave, and returns text or a number; it must accept those too.
    job: the one that takes the option, or several, if not all do.
    of_molecule: whether a job file's value is dropped when another isotopologue is asked for.
    implies: from the `Settings` and the `Potential`, whether or not it is given, to the core's
        options that it sets. It may refuse them.
    when_slow: a remark for a run that a costly surface will make long, unless it is given.
    least_error: if set, --error is the job's own once this option is given, and may be so small.
        It is then in `Settings.job_error`.
    """

    metavar: str
    parse: Callable[[Any], Any] = lambda given: given
    job: str | tuple[str, ...] | None = None
    of_molecule: bool = False
    implies: Callable[[Any, Any], dict[str, Any]] = lambda settings, potential: {}
    when_slow: str = ""
    least_error: float | None = None

    @property
    def jobs(self) -> tuple[str, ...]:
        """Those that take it; none if all do."""
        return (self.job,) if isinstance(self.job, str) else self.job or ()
