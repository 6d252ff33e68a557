"""The checks of every integral: whether its error can be trusted, and it is the molecule's Q."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from pins_core.inputs.problem import Problem
from pins_core.integral.estimate import MAX_LOG_Q, IntegralEstimate
from pins_core.integral.planning import well_shares
from pins_core.integral.stated import curve_end, zero_point_doubts
from pins_core.molecule.exchange import exchange_size
from pins_core.molecule.minima import rotations_and_vibrations
from pins_core.molecule.surface import WALL_ZONE
from pins_core.molecule.wells import Survey
from pins_core.notices import Notice, notice
from pins_core.sampling.estimates import Estimate, Estimator
from pins_core.sampling.mixing import MAX_INFLATION, MAX_MEMORY
from pins_core.sampling.protocols import Effort
from pins_core.units import ANGSTROM, WAVENUMBER, beta_of

MAX_INSERTION_Z = 4  # fair draws exceed it once in 16000 runs
LEAST_RUNS = 8  # from which their scatter means something
MAX_SCATTER = 2.5  # over what theory expects
SKEWED_VARIANCE = 0.5  # relative, of one run: it is then uncertain by a factor of two
HEAVY_TAIL = 0.7  # the Pareto index from which means converge too slowly to be trusted
FAR_FROM_BOTTOM = 15  # kT, above twice the zero-point energy
EXCHANGE_BELOW = 100.0  # K: colder than this, exchange is warned of whatever its estimate
EXCHANGE_SHARE = 1 / 3  # of the error: its estimate is rough, so it is warned of early
SLIGHT_COUPLING = 0.01  # B / kT: below it, an observed splitting takes up most of the effect
NEARLY_ALL = 0.99  # the largest share of Q that a notice states
SAME_HEIGHT = 1  # cm-1: a well so near the lowest is an image of it
OTHER_ISOTOPE = 0.5  # dalton: a mass so far off is nearer to the next isotope's
BONDED_WALL = 2 * ANGSTROM  # inside so near a wall no atom is free


def _walk_memory(integral: IntegralEstimate) -> float:
    effort, mixing = integral.plan.effort, integral.tally.total.mixing
    return mixing.memory_after(effort.walkers / effort.removals if effort else 1)


def diagnostics(integral: IntegralEstimate) -> dict[str, float | None]:
    tally, mixing = integral.tally, integral.tally.total.mixing
    walked = mixing.acceptance is not None
    return {
        "effective_sample_size": tally.effective_size,
        "tail_index": tally.tail_index,
        "largest_weight_share": tally.largest_share,
        "insertion_rank_z": mixing.insertion_z,
        "walk_memory": _walk_memory(integral) if walked else None,
        "variance_inflation": mixing.inflation if walked else None,
        "acceptance": mixing.acceptance,
        "information": tally.total.information / tally.n_blocks if walked else None,
        "runs": tally.n_blocks if integral.plan.effort else None,
        "classical_z": None,
        "uncovered": None,
        "rare_variance": None,
        **integral.plan.diagnostics,
        "near_wall_share": integral.near_wall.value,
    }


def sampling_notices(integral: IntegralEstimate, survey: Survey) -> Iterator[Notice]:
    tally, plan = integral.tally, integral.plan
    yield from plan.notices
    if plan.effort:
        yield from _run_notices(integral, plan.effort)
    elif tally.tail_index > HEAVY_TAIL and tally.largest_share > integral.scatter / 2:
        yield notice("heavy_tail", index=tally.tail_index)
    reach = FAR_FROM_BOTTOM / beta_of(plan.temperature) + survey.wells[0].frequencies.sum()
    if tally.total.lowest.energy - survey.minimum > reach:
        yield notice("well_missed")


def _run_notices(integral: IntegralEstimate, effort: Effort) -> Iterator[Notice]:
    tally, plan = integral.tally, integral.plan
    error = max(tally.expected_error, integral.scatter)
    if "classical_z" in plan.diagnostics and not plan.fell_back and effort.schedule is not None:
        yield notice("uneven_guide")
    yield from islice(_mixing_notices(integral, effort), 1)  # all have one cure
    if error**2 * tally.n_blocks > SKEWED_VARIANCE:
        yield notice("skewed_error")
    bias = tally.total.information / tally.n_blocks / effort.live
    if effort.shrinkage == "paper" and bias > error:
        yield notice("shrinkage_bias", bias=bias)
    if tally.n_blocks < LEAST_RUNS and not tally.expected_error:
        yield notice("few_runs", runs=tally.n_blocks)


def _mixing_notices(integral: IntegralEstimate, effort: Effort) -> Iterator[Notice]:
    tally, mixing = integral.tally, integral.tally.total.mixing
    if (memory := _walk_memory(integral)) > MAX_MEMORY:
        yield notice("short_walks", memory=memory)
    if mixing.inflation > MAX_INFLATION or (mixing.n_steps and effort.steps == 1):
        yield notice("few_families", inflation=mixing.inflation)
    if abs(mixing.insertion_z or 0) > MAX_INSERTION_Z:
        yield notice("insertion_ranks", z=mixing.insertion_z)
    if tally.n_blocks >= LEAST_RUNS and integral.scatter > MAX_SCATTER * tally.expected_error > 0:
        yield notice("run_scatter")


def model_notices(integral: IntegralEstimate, problem: Problem, survey: Survey) -> Iterator[Notice]:
    """Where the integral, however well done, is not the molecule's Q to within its error."""
    temperature, error = integral.plan.temperature, integral.error
    beta = beta_of(temperature)
    yield from _stated_notices(problem, survey)
    yield from islice(_wall_notices(integral, problem, survey), 1)
    is_left_out = problem.settings.spin != "none" and not integral.conventions.exchange
    if is_left_out and survey.symmetry.n_equivalent > 1:
        size = exchange_size(problem.surface, survey.wells[0].y, beta, survey.symmetry.turns)
        if size > EXCHANGE_SHARE * error or temperature < EXCHANGE_BELOW:
            cause = "estimated" if size > EXCHANGE_SHARE * error else "cold"
            yield notice(f"exchange.{cause}", percent=100 * min(size, NEARLY_ALL))
    yield from coupling_notices(problem, survey, temperature, error)
    heights = np.array([well.energy - survey.minimum for well in survey.wells]) / WAVENUMBER
    is_other = (heights > SAME_HEIGHT) & (not survey.structure)  # which names its conformers
    for height in heights[(well_shares(survey, beta) > error) & is_other][:1]:
        yield notice("other_well", height=height)
    if (doubt := beta * integral.conventions.shift.error) > error:
        yield notice("zero_point_error", percent=100 * doubt)


def coupling_notices(
    problem: Problem, survey: Survey, temperature: float, error: float
) -> Iterator[Notice]:
    """A linear radical's levels begin at J = Omega, not at 0, which shifts them by about B."""
    y = survey.wells[0].y
    is_linear = rotations_and_vibrations(y)[0].shape[1] == 2
    if is_linear and len(problem.potential.electronic_levels) > 1:
        size = beta_of(temperature) / (2 * float((y**2).sum()))
        if size > max(error, SLIGHT_COUPLING):
            yield notice("spin_rotation", percent=100 * size)


def _stated_notices(problem: Problem, survey: Survey) -> Iterator[Notice]:
    potential = problem.potential
    if problem.settings.zero != "minimum":
        yield from zero_point_doubts(potential, survey.wells[0])
    if potential.placement and potential.mixes_isotopes and survey.name is None:
        yield notice("isomer.unknown")
    for atom, mass in zip(potential.nuclides, potential.daltons, strict=True):
        if abs(mass - atom.mass()) > OTHER_ISOTOPE and problem.settings.spin == "full":
            yield notice("stated_mass", mass=mass, atom=str(atom))
            break


def _wall_notices(integral: IntegralEstimate, problem: Problem, survey: Survey) -> Iterator[Notice]:
    """What the outer wall does to Q, the most telling first."""
    free_atoms = partial(_free_atoms_share, integral, problem)
    depth, near, error = problem.potential.dissociation_energy, integral.near_wall, integral.error
    if problem.states == "interacting":
        end = curve_end(survey)
        if (shift := min(abs(free_atoms(end) - free_atoms(problem.limit)), NEARLY_ALL)) > error:
            yield notice("stated_dissociation", end=end / WAVENUMBER, percent=100 * shift)
    elif depth is not None:
        share = min(free_atoms(depth * problem.surface.energy_unit), NEARLY_ALL)
        if share > error:
            yield notice("free_atoms", percent=100 * share)
    if abs(near.value) > max(error, 2 * near.error):
        cause = "region" if hasattr(survey.region, "near_edge") else "domain"
        yield notice(f"wall.{cause}", zone=WALL_ZONE, percent=-100 * min(near.value, NEARLY_ALL))


def derivative_wall_notices(
    estimator: Estimator, estimates: Mapping[str, Estimate], group: Sequence[IntegralEstimate]
) -> Iterator[Notice]:
    """A wall moves a derivative, such as Cv, far more than Q: so estimate it without that zone."""
    shares = [integral.near_wall for integral in group]
    if len(group) == 1 or any(share.value <= 2 * share.error for share in shares):
        return
    inside = [
        replace(
            each.evidence, log_q=each.evidence.log_q + math.log1p(-min(share.value, NEARLY_ALL))
        )
        for each, share in zip(group, shares, strict=True)
    ]
    for name, moved in estimator.estimate(inside).items():
        if (
            name != "q"
            and abs(change := moved.value - estimates[name].value) > estimates[name].error
        ):
            yield notice("wall.derivative", zone=WALL_ZONE, name=name, change=change)


def _free_atoms_share(integral: IntegralEstimate, problem: Problem, energy: float) -> float:
    """The Q of two free atoms inside the wall, at `energy` above the minimum, over our Q."""
    surface, temperature = problem.surface, integral.plan.temperature
    beta = beta_of(temperature)
    radius = surface.domain.largest_distances(2)[0, 1] * surface.length_unit
    if radius < BONDED_WALL:
        return 0.0
    volume = min(4 / 3 * math.pi * radius**3, (problem.components.box or math.inf) ** 3)
    log_free = math.log(volume) + 1.5 * math.log(surface.weighted_bohr**2 / (2 * math.pi * beta))
    log_free += integral.conventions.log_factor(temperature) - beta * energy
    return math.exp(min(log_free - integral.evidence.log_q[0], MAX_LOG_Q))
