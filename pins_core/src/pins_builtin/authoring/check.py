"""The job behind `pins check`. A fault is a finding, and the report goes on as far as it can."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pins_builtin.authoring import plausibility, readings, routine, wells
from pins_builtin.authoring.report import FAULT, OK, WARNING, Finding, SurfaceReport
from pins_core import InputError, PinsError, Potential, api
from pins_core.api import Array, Calculation, Listener, Settings, Well, python_command
from pins_core.formula import Formula
from pins_core.units import beta_of

ROOM = 300  # K, down to which the wells are surveyed


class _Checker:
    """`potential` is as its author states it; the runner's copy is kept out of this process."""

    def __init__(self, potential: Potential, calculation: Calculation, is_isolated: bool) -> None:
        self.potential, self.runner = potential, calculation.runner
        self.is_isolated = is_isolated  # whether a crash would spare this process
        self.key = api.stream_key(calculation.settings.seed, "check")
        self.surface = self.runner.surface
        self.surveyor: Any = calculation.problem.components.surveyor
        self.findings: list[Finding] = []
        self.stated: list[Finding] = []  # of what the file states or leaves out
        self.fields: dict[str, Any] = {"wells": [], "isotopologue": potential.slug}
        self.stage, self.calls = "trying the readings", 0  # the calls before that stage

    def _in_worker(self, function: Callable[..., Any], *arguments: Any) -> Any:
        results: list[Any] = []
        self.runner.run_all([api.Task(function, arguments, results.append)])
        return results[0]

    def _on_leader(self, function: Callable[..., Any], *arguments: Any) -> Any:
        result = self.runner.local(lambda components: function(components.surface, *arguments))
        self.calls = self.surface.calls
        return result

    def run(self) -> None:
        self.stated += _electrons(self.potential)
        self.stated += [Finding("assumed", WARNING, n.text) for n in self.potential.assumptions]
        if self.potential.readings:  # first, since a wrong one may well end the rest
            judge = partial(readings.readings_finding, self.potential)
            self.stated.append(self._on_leader(judge, self.runner.poll))
        self.stage = "searching for wells and holes"
        found: wells.Inspection = self._on_leader(self.surveyor.inspect, self.key)
        self.stage = "testing the routine and its wells"
        xyz = self._on_leader(routine.probes, found.own.y, self.key)
        self.findings += self._in_worker(routine.invariance, xyz, self.key)
        is_repeatable = self.findings[0].status != FAULT
        if all(each.status != FAULT for each in self.findings):  # otherwise the wells mean nothing
            self._shape(found)
        seconds = self.fields["seconds_per_call"] = self._in_worker(routine.cost, xyz)
        self.findings.append(routine.cost_finding(seconds))
        if is_repeatable:
            self.findings.append(self._threads(xyz, seconds))

    def _shape(self, found: wells.Inspection) -> None:
        units: Finding = self._on_leader(plausibility.units_finding, found.own.y)
        if units.status == FAULT:  # on a wrong scale, a well may look like a hole
            self._list([found.own], found, units)
            return
        status, text, domain, real = self._on_leader(lambda _: found.judge())
        self.fields["proposed_domain"] = domain
        if status != FAULT:
            self._symmetry(real[0])
        if real:
            self._list(real, found, units)
            self.findings += plausibility.stated_findings(self.surface, real[0])
        self.findings.append(Finding("holes", status, text))

    def _list(self, real: list[Well], found: wells.Inspection, units: Finding) -> None:
        self.fields["minimum"] = real[0].energy / self.surface.energy_unit
        self.fields["wells"] = self._on_leader(wells.listed_wells, real, found)
        self.findings.append(units)

    def _symmetry(self, lowest: Well) -> None:
        hints = [self.surface.to_xyz @ lowest.y]
        survey = self._on_leader(self.surveyor.explore, self.key, beta_of(ROOM), hints)
        self.fields["isotopologue"] = survey.name
        self.fields["symmetry_number"] = count = survey.symmetry.n_equivalent
        text = f"Like nuclei are treated alike; the symmetry factor is 1/{count}."
        findings = [Finding("exchange", OK, text if count > 1 else "There are no like nuclei.")]
        self.fields["structure"] = survey.structure or None
        if survey.structure:
            number = survey.structure["symmetry_number"]
            findings = [
                Finding(
                    "exchange",
                    OK,
                    f"Like nuclei are treated alike; the symmetry number is {number}.",
                )
            ]
        for each in survey.notices:
            if each.kind == "symmetry_factor":
                findings[0] = Finding("exchange", WARNING, each.text)
            else:
                findings.append(Finding("wells", WARNING, each.text))
        self.findings += findings

    def _threads(self, xyz: Array, seconds: float) -> Finding:
        """It comes last, since it may well kill a worker."""
        if self.potential.thread_safe is False:
            return Finding("threads", OK, "It is not declared thread-safe; runs use processes.")
        if not (self.potential.is_thread_safe or self.is_isolated):
            return Finding("threads", OK, "It is not declared thread-safe, and was not tried.")
        try:
            agree = self._in_worker(routine.threads_agree, xyz, seconds)
        except PinsError:
            agree = False
        return routine.thread_finding(self.potential.is_thread_safe, agree)


def _electrons(potential: Potential) -> list[Finding]:
    charge = "0 (not stated)" if potential.charge is None else potential.charge
    (lowest, _), *excited = potential.electronic_sum.levels
    levels = "".join(f", {count} at {energy:g} cm-1" for count, energy in excited)
    text = f"The charge is {charge}, and the electronic degeneracy {lowest}{levels}."
    doubts = [each.text for each in potential.electronic_doubts]
    return [Finding("electrons", WARNING if doubts else OK, " ".join([text, *doubts]))]


def _unfinished(checker: _Checker, calculation: Calculation) -> str:
    # After its searches, a check surveys once more for the symmetry.
    needed = (checker.surveyor.n_searches + 1) * checker.surveyor.expected_calls(checker.surface)
    progress = api.progress_notice(calculation, checker.stage, checker.calls, needed).text
    doubts = [each.text for each in checker.findings + checker.stated if each.status != OK]
    found = f" So far it has found: {' '.join(doubts)}" * bool(doubts)
    return f"Unfinished: the check was stopped. {progress} Start it again, with more time.{found}"


def _compute(potential: Potential, may_fork: bool, calculation: Calculation) -> Any:
    checker = _Checker(potential, calculation, may_fork and calculation.runner.pool.remote)
    try:
        checker.run()
    except api.Stopped:
        raise PinsError(_unfinished(checker, calculation)) from None
    except InputError:
        raise
    except PinsError as error:
        checker.findings.append(Finding("calls", FAULT, str(error)))
    return SurfaceReport(
        potential=potential.name,
        atoms=list(map(str, potential.nuclides)),
        length_unit=potential.length_unit,
        energy_unit=potential.energy_unit,
        seed=calculation.settings.seed,
        findings=checker.findings + checker.stated,
        charge=potential.charge,
        electronic_degeneracy=int(potential.electronic_degeneracy),
        **checker.fields,
    )


def run_check(
    potential: Any, listener: Listener | None, stop: threading.Event | None, **options: Any
) -> SurfaceReport:
    with api.failing_together(options.get("backend")):
        Settings.of(potential=potential, temperatures=ROOM, **options)  # bad options come first
        stated = api.load_potential(potential, options.pop("isotopologue", None))
        if stated.engine:
            raise InputError(
                "`pins check` is for fitted surfaces, and would call an engine a million times. "
                "`pins run` checks the structure as it relaxes it."
            )
        may_fork = api.may_fork()
        backend = options.pop("backend", None) or ("processes" if may_fork else "threads")
        settings = Settings.of(potential=stated, temperatures=ROOM, backend=backend, **options)
        in_threads = not may_fork or hasattr(api.component("backend", settings), "in_one_thread")
        if not (in_threads or isinstance(stated.energy, Formula)):
            settings = replace(settings, potential=replace(stated, thread_safe=False))
    job = api.Job("check", partial(_compute, stated, may_fork))
    return api.run_job(settings, job, listener, stop)


@python_command
def check_surface(
    potential: Any,
    *,
    isotopologue: str | None = None,
    wall: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    backend: Any = None,
    max_time: float | str | None = None,
    on_event: Listener | None = None,
) -> SurfaceReport:
    """The wells of `potential`, and whatever would spoil its Q; the report's `ok` sums it up."""
    options = {"isotopologue": isotopologue, "wall": wall, "seed": seed, "workers": workers}
    return run_check(potential, on_event, None, backend=backend, max_time=max_time, **options)
