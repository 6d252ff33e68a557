"""The job behind `pins ratio`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, Unpack

import numpy as np

from pins_builtin.ratios import polynomial
from pins_builtin.ratios.estimate import Quantities
from pins_builtin.ratios.result import Ratios
from pins_builtin.ratios.sampling import RatioSampler, Sampled
from pins_builtin.ratios.species import require_names
from pins_core import InputError, Row, api
from pins_core.api import ALWAYS_TRIED, Calculation, IntegralEstimate, Listener, Notice, Stopped
from pins_core.units import beta_of

WALL_REACH = 0.1  # of ln beta: roughly how it differs among the paths that come near a wall
_OF_Q_ALONE = ("odd_electrons", "bare_copies", "one_enantiomer", "symmetry_factor")
notice = api.wording(__package__)


def _doubts(
    calculation: Calculation, integral: IntegralEstimate, value: float, error: float
) -> Iterator[Notice]:
    """What the integral leaves out of a ln beta, or may get wrong."""
    problem, survey = calculation.problem, calculation.survey()
    yield from (x for x in [*problem.notices, *survey.notices] if x.kind not in _OF_Q_ALONE)
    yield from api.sampling_notices(integral, survey)
    if WALL_REACH * abs(value * integral.near_wall.value) > error:
        yield notice("wall", percent=100 * abs(integral.near_wall.value))
    beta = beta_of(integral.plan.temperature)
    size = api.exchange_size(problem.surface, survey.wells[0].y, beta, survey.symmetry.turns)
    if size > error:
        yield notice("exchange", permil=1000 * size)


def _row(
    calculation: Calculation, quantities: Quantities, index: int, temperature: float, own: Sampled
) -> Row:
    species, n_species = quantities.species[index], len(quantities.species)
    values: dict[str, Any] = {"isotopologue": species.name, "slug": species.slug}
    if not (own.found and own.integral):
        return _empty_row(species.name, temperature)
    plan, errors, urey = own.integral.plan, own.found.errors, quantities.urey(temperature)
    places = {"ln_beta": index} | ({"ln_clumping": n_species + index} if species.is_clumped else {})
    for name, k in places.items():
        found = {"": own.found.values, "_error": errors, "_urey": urey}
        values |= {name + end: float(column[k]) for end, column in found.items()}
    values |= {"ln_beta_bead_error": float(own.found.bead_errors[index])}
    notices = list(_doubts(calculation, own.integral, values["ln_beta"], errors[index]))
    if species.isomers:
        notices.append(
            notice(
                "isomer.mean",
                name=species.name,
                isomers=species.isomers,
                listed=" and ".join(species.isomers),
            )
        )
    met = all(errors[k] <= own.aims[k] for k in places.values())
    if not met:
        notices.insert(
            0, api.UNFINISHED if calculation.stopped else notice("target_missed", name=species.name)
        )
    return Row(
        temperature=temperature,
        beads=plan.beads,
        extrapolated=plan.weighting.extrapolated,
        target_met=met,
        method=api.PATH_INTEGRAL,
        quantities=values,
    ).with_notices(notices)


def _empty_row(name: str, temperature: float) -> Row:
    values: dict[str, Any] = {"isotopologue": name, "ln_beta": math.nan, "ln_beta_error": math.nan}
    return Row(temperature=temperature, quantities=values).with_notices([api.NO_ESTIMATE])


def _polynomials(
    quantities: Quantities, sampled: dict[float, Sampled]
) -> dict[str, dict[str, Any]]:
    found = [each.found for each in sampled.values() if each.found]
    if len(found) < max(len(sampled), polynomial.LEAST_TEMPERATURES):
        return {}
    t, fits = np.array(list(sampled)), {}
    urey = cache(quantities.urey)
    values, errors = np.array([x.values for x in found]).T, np.array([x.errors for x in found]).T

    def fit(k: int) -> dict[str, Any]:
        return polynomial.fitted(
            t, values[k], errors[k], lambda t: np.array([urey(x)[k] for x in t])
        )

    for index, species in enumerate(quantities.species):
        fits[species.name] = {"ln_beta": fit(index)}
        if species.is_clumped:
            fits[species.name]["ln_clumping"] = fit(len(quantities.species) + index)
    return fits


def _assembled(calculation: Calculation, rows: list[Row], **own: Any) -> Ratios:
    conventions = None
    if own:
        conventions = api.Conventions.of(calculation.problem, calculation.survey().symmetry, None)
    plain = api.assemble(calculation, conventions, rows)
    return Ratios(**vars(replace(plain, target_error=calculation.settings.job_error)), **own)


def compute(calculation: Calculation) -> Ratios:
    settings, sampled = calculation.settings, None
    names, temperatures = settings.options["isotopologues"].split(), settings.temperatures
    require_names(calculation.problem.potential, names)
    if min(temperatures) < ALWAYS_TRIED:
        raise InputError(
            f"A ratio comes from paths, which go down to {ALWAYS_TRIED:g} K. Colder, take the "
            "quotient of two `pins run`."
        )
    try:
        calculation.foresee([[each] for each in dict.fromkeys(temperatures)])
        while sampled is None:
            sampled = (sampler := RatioSampler(calculation, names)).run()
    except Stopped:
        calculation.stopped = True
        return _assembled(
            calculation, [_empty_row(name, t) for name in names for t in temperatures]
        )
    quantities, n_species = sampler.quantities, len(names)
    return _assembled(
        calculation,
        [
            _row(calculation, quantities, k, t, sampled[t])
            for k in range(n_species)
            for t in temperatures
        ],
        covariances=[
            {"temperature": t, "ln_beta": own.found.covariance[:n_species, :n_species].tolist()}
            for t, own in sampled.items()
            if own.found
        ],
        polynomials=_polynomials(quantities, sampled),
        mass_dependent=calculation.problem.potential.energy_for is not None,
    )


@api.python_command
def isotope_ratios(
    potential: Any,
    temperatures: api.keywords.Temperatures | None = None,
    *,
    on_event: Listener | None = None,
    **options: Unpack[api.keywords.Ratio],
) -> Ratios:
    """ln beta of each name in `isotopologue`, against `potential`, at each temperature.

    beta is the reduced partition function ratio. The other arguments are those of
    `partition_function`.
    """
    found: Ratios = api.run_command(
        "ratio", potential, on_event, temperatures=temperatures, **options
    )
    return found
