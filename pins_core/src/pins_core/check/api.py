"""The job behind `pins check`. A fault is a finding, and the report goes on as far as it can."""

import os
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pins_core.arrays import Array
from pins_core.check import plausibility, routine, wells
from pins_core.check.report import FAULT, OK, WARNING, Finding, SurfaceReport
from pins_core.errors import InputError, PinsError
from pins_core.execution.runner import Runner, Task
from pins_core.formula import Formula
from pins_core.molecule.potential import Potential
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.events import Listener
from pins_core.pipeline.jobs import Job
from pins_core.pipeline.launch import launch
from pins_core.pipeline.problem import load_potential
from pins_core.pipeline.settings import Settings
from pins_core.sampling.streams import stream_key
from pins_core.survey import holes
from pins_core.survey.explore import ROOM, Search, explore
from pins_core.survey.records import Survey


class _Inspection:
    """`potential` is as its author states it; the runner's copy is kept out of this process."""

    def __init__(self, potential: Potential, runner: Runner, key: int) -> None:
        self.potential, self.runner, self.key = potential, runner, key
        self.surface = runner.kit.surface
        self.findings: list[Finding] = []
        self.fields: dict[str, Any] = {"wells": []}

    def _in_worker(self, function: Callable[..., Any], *arguments: Any) -> Any:
        results: list[Any] = []
        self.runner.run_all([Task(function, arguments, results.append)])
        return results[0]

    def _on_leader(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.runner.local(lambda kit: function(kit.surface, *arguments))

    def _has_fault(self) -> bool:
        return any(finding.status == FAULT for finding in self.findings)

    def run(self) -> None:
        found: Search = self._on_leader(wells.thorough_search, self.key)
        well = found.own or found.wells[0]
        xyz = self._on_leader(wells.probes, well, self.key)
        self.findings += self._in_worker(routine.invariance, xyz, self.key)
        is_repeatable = self.findings[0].status != FAULT
        if not self._has_fault():  # otherwise the wells mean nothing
            self._shape(found)
        seconds = self.fields["seconds_per_call"] = self._in_worker(routine.cost, xyz)
        self.findings.append(routine.cost_finding(seconds))
        if is_repeatable:
            self.findings.append(self._threads(xyz, seconds))

    def _shape(self, found: Search) -> None:
        surface, own = self.surface, found.own or found.wells[0]
        units: Finding = self._on_leader(plausibility.units_finding, own.y)
        if units.status == FAULT:  # on a wrong scale, a well may look like a hole
            self.fields["minimum"] = own.energy / surface.energy_unit
            self.fields["wells"] = self._on_leader(wells.listed_wells, [own], own)
            self.findings.append(units)
            return
        finding, hole, domain = self._on_leader(wells.hole_finding, found, self.key)
        self.fields["proposed_domain"], real = domain, found.wells
        if finding.status != FAULT:
            survey: Survey = self._on_leader(explore, self.key, ROOM, [surface.to_xyz @ real[0].y])
            self._symmetry(survey)
        elif found.own is not None:
            real = [each for each in real if each is not hole and holes.is_ordinary(surface, each)]
        if finding.status != FAULT or found.own is not None:
            real = real or [own]
            self.fields["minimum"] = real[0].energy / surface.energy_unit
            self.fields["wells"] = self._on_leader(wells.listed_wells, real, own)
            self.findings.append(units)
            self.findings += plausibility.stated_findings(surface, real[0])
        self.findings.append(finding)

    def _symmetry(self, survey: Survey) -> None:
        symmetry = survey.symmetry
        self.fields["symmetry_number"] = count = symmetry.n_equivalent
        about_exchange = [text for text in survey.warnings if "symmetry factor" in text]
        self.findings += [Finding("exchange", WARNING, text) for text in about_exchange]
        if not about_exchange:
            text = f"Like nuclei are treated alike; the symmetry factor is 1/{count}."
            text = text if count > 1 else "There are no like nuclei."
            self.findings.append(Finding("exchange", OK, text))
        others = [text for text in survey.warnings if text not in about_exchange]
        self.findings += [Finding("wells", WARNING, text) for text in others]

    def _threads(self, xyz: Array, seconds: float) -> Finding:
        """It comes last, since it may well kill a worker."""
        stated = self.potential.thread_safe
        if stated is False:
            return Finding("threads", OK, "It is not declared thread-safe; runs use processes.")
        try:
            agree = self._in_worker(routine.threads_agree, xyz, seconds)
        except PinsError:
            agree = False
        return routine.thread_finding(
            bool(stated) or isinstance(self.potential.energy, Formula), agree
        )


def _compute(potential: Potential, calculation: Calculation) -> Any:
    seed = calculation.settings.seed
    inspection = _Inspection(potential, calculation.runner, stream_key(seed, "check"))
    try:
        inspection.run()
    except InputError:
        raise
    except PinsError as error:
        inspection.findings.append(Finding("calls", FAULT, str(error)))
    return SurfaceReport(
        potential=potential.name,
        isotopologue=potential.slug,
        atoms=list(map(str, potential.nuclides)),
        length_unit=potential.length_unit,
        energy_unit=potential.energy_unit,
        seed=seed,
        findings=inspection.findings,
        **inspection.fields,
    )


def run_check(
    potential: Any, listener: Listener | None, stop: threading.Event | None, **options: Any
) -> SurfaceReport:
    Settings.of(potential=potential, temperatures=300, **options)  # bad options are refused first
    stated = called = load_potential(potential, options.pop("isotopologue", None))
    if not isinstance(stated.energy, Formula):
        called = replace(stated, thread_safe=False)
    backend = "processes" if hasattr(os, "fork") else "threads"
    settings = Settings.of(potential=called, temperatures=300, backend=backend, **options)
    return launch(settings, Job("check", partial(_compute, stated)), listener, stop)  # type: ignore[return-value]


def check_surface(
    potential: Any,
    *,
    isotopologue: str | None = None,
    wall: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_time: float | str | None = None,
    on_event: Listener | None = None,
) -> SurfaceReport:
    """The wells of `potential`, and whatever would spoil its Q; the report's `ok` sums it up."""
    options = {"isotopologue": isotopologue, "wall": wall, "seed": seed, "workers": workers}
    return run_check(potential, on_event, None, max_time=max_time, **options)
