"""The checks that come with every result, and the warnings that they lead to."""

import math
from collections.abc import Iterator

import numpy as np

from pins_core.molecule.surface import WALL_ZONE
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.node import well_shares
from pins_core.pipeline.outcome import Outcome
from pins_core.pipeline.problem import Problem
from pins_core.sampling.mixing import MAX_INFLATION
from pins_core.survey.records import Survey
from pins_core.survey.symmetry import exchange_size
from pins_core.units import ANGSTROM, WAVENUMBER, beta_of

EXCHANGE_BELOW = 100.0  # K


def walk_memory(outcome: Outcome) -> float:
    """Where walkers share a walk, a point's memory fades over all the shares that it gets."""
    effort, memory = outcome.node.effort, max(outcome.tally.total.mixing.memory, 0.0)
    if effort is None:
        return memory
    return float(memory ** max(effort.walkers / (effort.batch or max(effort.live // 4, 1)), 1))


def diagnostics(outcome: Outcome) -> dict[str, float | None]:
    tally, mixing = outcome.tally, outcome.tally.total.mixing
    walked = mixing.acceptance is not None
    return {
        "effective_sample_size": tally.effective_size,
        "tail_index": tally.tail_index,
        "largest_weight_share": tally.largest_share,
        "insertion_rank_z": mixing.insertion_z,
        "walk_memory": walk_memory(outcome) if walked else None,
        "variance_inflation": mixing.inflation if walked else None,
        "acceptance": mixing.acceptance,
        "information": tally.total.information / tally.n_units if walked else None,
        "runs": tally.n_units if outcome.node.effort else None,
        "classical_z": None,
        "uncovered": None,
        **outcome.node.diagnostics,
        "near_wall_share": outcome.near_wall.value,
    }


def sampling_warnings(outcome: Outcome, problem: Problem, survey: Survey) -> Iterator[str]:
    tally, mixing, node = outcome.tally, outcome.tally.total.mixing, outcome.node
    yield from node.warnings
    guided = "classical_z" in node.diagnostics and not node.fell_back
    if guided and node.effort and node.effort.schedule is not None:
        yield "The guide fits poorly here, so the run fell back on a nested descent from it."
    steps = node.effort.steps if node.effort else 0
    if walk_memory(outcome) > 0.5:
        yield (
            f"The walks are too short: new points keep {walk_memory(outcome):.0%} of their "
            "parents' rank, so Q and its error may be wrong. Raise --steps."
        )
    elif mixing.inflation > MAX_INFLATION or (mixing.n_steps and steps == 1):
        yield "The walks are too short: a few families take over the live points. Raise --steps."
    elif abs(mixing.insertion_z or 0) > 4:
        yield (
            f"The insertion-rank test fails (z = {mixing.insertion_z:.1f}): new points are no fair "
            "draws, so Q may be wrong. Raise --steps, or try other --moves."
        )
    elif tally.n_units >= 8 and outcome.scatter > 2.5 * tally.expected_error > 0:
        yield "The runs scatter far more than sqrt(H/K), so the walks mix poorly. Raise --steps."
    if node.effort and max(tally.expected_error, outcome.scatter) ** 2 * tally.n_units > 0.5:
        yield "Single runs are uncertain by a factor of two, so the error is skewed. Raise --live."
    if node.effort and node.effort.shrinkage == "paper":
        bias = tally.total.information / tally.n_units / node.effort.live
        if bias > max(tally.expected_error, outcome.scatter):
            yield f"--shrinkage paper raises Q by about {bias:.0%}, beyond its error. Raise --live."
    if node.effort is None and tally.tail_index > 0.7 and tally.largest_share > outcome.scatter / 2:
        yield (
            f"The weights have a heavy tail (index {tally.tail_index:.2f}), so the error may be "
            "understated. Check with a smaller --error."
        )
    if node.effort is not None and tally.n_units < 8 and not tally.expected_error:
        yield f"The error rests on the scatter of {tally.n_units} runs alone. Raise --runs."
    beta = beta_of(node.temperature)
    if tally.total.lowest.energy - survey.minimum > 15 / beta + survey.wells[0].frequencies.sum():
        yield "No bead came near the bottom of the well, so Q leaves it out. Widen --box."


def model_warnings(
    outcome: Outcome, problem: Problem, survey: Survey, conventions: Conventions, error: float
) -> Iterator[str]:
    """Where the integral, however well done, is not the molecule's Q to within `error`."""
    temperature, surface = outcome.node.temperature, problem.kit.surface
    beta, near = beta_of(temperature), outcome.near_wall
    yield from _stated_warnings(problem, survey)
    if (mismatch := _limit_mismatch(outcome, problem, survey, conventions))[0] > error:
        yield (
            f"The curve ends {mismatch[1]:.6g} cm-1 above its minimum, not at the stated "
            f"dissociation_energy. That may shift Q by {100 * mismatch[0]:.2g} %; state the depth "
            "from the minimum, or use --states confined."
        )
    elif (free := _free_share(outcome, problem, conventions)) > error:
        yield (
            f"The wall matters: free atoms inside it make up {100 * free:.2g} % of Q. "
            "--states interacting or bound leaves them out."
        )
    elif abs(near.value) > max(error, 2 * near.error):
        yield (
            f"The wall matters: moving it in by {WALL_ZONE:.0%} would change Q by about "
            f"{max(-100 * near.value, -99):.2g} %, which is not in the error. The domain and "
            "--wall say where it stands."
        )
    if problem.settings.spin != "none" and survey.symmetry.n_equivalent > 1:
        size = exchange_size(surface, survey.wells[0].y, beta)
        if size > error / 3 or temperature < EXCHANGE_BELOW:
            yield (
                "Nuclear exchange starts to matter at this temperature, and is left out: the spin "
                f"factor may be off by up to about {min(100 * size, 99):.2g} %."
            )
    heights = np.array([well.energy - survey.minimum for well in survey.wells]) / WAVENUMBER
    others = heights[(well_shares(survey, beta) > error) & (heights > 1)]
    if len(others):
        yield (
            f"Q includes another well, {others[0]:.0f} cm-1 above the lowest. If that is an "
            "artefact, keep it out with a domain; `pins check` shows it."
        )
    if (doubt := beta * conventions.shift.error) > error:
        yield f"The zero-point energy's error dominates: it is {100 * doubt:.2g} % of Q."


def _stated_warnings(problem: Problem, survey: Survey) -> Iterator[str]:
    potential, harmonic = problem.potential, survey.wells[0].frequencies.sum() / 2
    stated, is_stiff = potential.zero_point_energy, harmonic > 50 * WAVENUMBER
    if stated is not None and is_stiff and problem.settings.zero == "ground":
        ratio = stated * problem.kit.surface.energy_unit / harmonic
        if not 0.5 < ratio < 1.5:
            yield (
                f"The stated zero_point_energy is {ratio:.3g} times the harmonic one, so Q is "
                f"likely wrong. It counts from the minimum, in {potential.energy_unit}."
            )
    for atom, mass in zip(potential.nuclides, potential.daltons, strict=True):
        if abs(mass - atom.mass()) > 0.5 and problem.settings.spin == "full":
            yield f"An atom of mass {mass:g} has the nuclear spin of {atom}; name its isotope."
            break


def _limit_mismatch(
    outcome: Outcome, problem: Problem, survey: Survey, conventions: Conventions
) -> tuple[float, float]:
    """The share of Q by which the wrong free atoms are subtracted, and the curve's end in cm-1."""
    if problem.states != "interacting":
        return 0.0, math.nan
    end = survey.energies[np.linalg.norm(survey.y, axis=(1, 2)).argmax()] - survey.minimum
    shares = [_atoms_share(outcome, problem, conventions, each) for each in (end, problem.limit)]
    return min(abs(shares[0] - shares[1]), 0.99), end / WAVENUMBER


def _free_share(outcome: Outcome, problem: Problem, conventions: Conventions) -> float:
    """The part of a confined diatomic's Q that two free atoms would have too."""
    depth, unit = problem.potential.dissociation_energy, problem.kit.surface.energy_unit
    if depth is None or problem.states != "confined":
        return 0.0
    return min(_atoms_share(outcome, problem, conventions, depth * unit), 0.99)


def _atoms_share(
    outcome: Outcome, problem: Problem, conventions: Conventions, energy: float
) -> float:
    """The Q of two free atoms inside the wall, at `energy` above the minimum, over our Q."""
    surface = problem.kit.surface
    beta = beta_of(outcome.node.temperature)
    radius = surface.domain.largest_distances(2)[0, 1] * surface.length_unit
    if radius < 2 * ANGSTROM:
        return 0.0
    volume = min(4 / 3 * math.pi * radius**3, (problem.kit.box or math.inf) ** 3)
    log_free = math.log(volume) + 1.5 * math.log(surface.step**2 / (2 * math.pi * beta))
    log_free += conventions.log_factor(outcome.node.temperature) - beta * energy
    return math.exp(min(log_free - outcome.evidence.log_q[0], 100))
