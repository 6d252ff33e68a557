"""The zero-point energy: exact for a diatomic, otherwise by diffusion Monte Carlo."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pins_builtin.ground.lines import Lines
from pins_builtin.ground.offered import offered_trials, offers_trials, settled_under
from pins_builtin.ground.pilot import WalkerCloud, guided, spread_out
from pins_builtin.ground.projection import MAX_MOVES, Goal, Level, Lower, WellSearch, project
from pins_builtin.ground.radial import lowest_level
from pins_builtin.ground.trial import Distances
from pins_core import Estimate, Event
from pins_core.api import Array, Components, Exploration, PotentialCurve, Surface, Well, stream_key
from pins_core.units import WAVENUMBER, beta_of

MOVES = 2e7  # of single walkers, for Q to 0.1 %: a bound on the time of a default run
SHARE = 1 / 3  # of the calls that --max-calls leaves; the paths need the rest
RADIAL_CALLS, FIRST_CALLS = 1e4, 5e5  # about the most for a first estimate of a rigid molecule
N_FITS = 3  # each to the walkers that the last one guided
THINNING, N_PROBES = 4, 32  # every so many walkers, and so many among them, show a cloud's density
NEIGHBOURS, SPARSE = 0.03, 1.5  # a point is in a void if that share of walkers is so much farther
SAME_ENERGY, LOOSER = 0.01 * WAVENUMBER, 1000  # of two wells; a quench leaves frequencies less sure
DECISIVE = 4  # standard errors of each level, beyond which the higher well is given up
ANHARMONICITY = 0.015  # of the harmonic E0: what it usually takes away, and how sure that is
FULL_EFFORT_ATOMS = 8  # a larger molecule gets fewer moves, each of which costs as its square
ENTHALPY_IN_KT = 4  # the least H - H(0) of a polyatomic gas, which alone needs E0 from the minimum
REMARK = "The surface states no zero_point_energy, so it is computed; `pins zpe` gives it once."


def _radial(components: Components, minimum: float) -> Level:
    curve = PotentialCurve(components.surface, minimum)
    found = lowest_level(curve, curve.mass, curve.span)
    return Level(found.value, grid=found.error)


def _covers(distances: Distances, cloud: WalkerCloud, images: Array) -> bool:
    """Whether the walkers are about as dense round an image of a well as round each other."""
    r = distances(cloud.sample.y[..., ::THINNING])[0].T
    points = np.concatenate([r[:: len(r) // N_PROBES], distances(images.transpose(1, 2, 0))[0].T])
    radii = np.array([np.quantile(np.linalg.norm(r - each, axis=1), NEIGHBOURS) for each in points])
    return bool(radii[-len(images) :].min() < SPARSE * np.median(radii[: -len(images)]))


def _alike(first: Well, second: Well) -> bool:
    stiffest = first.frequencies.max() - second.frequencies.max()
    return bool(max(abs(first.energy - second.energy), abs(stiffest) / LOOSER) < SAME_ENERGY)


def _settled(search: WellSearch, well: Well, operations: Array) -> WalkerCloud:
    arguments = well, search.minimum, operations, search.key
    first = cloud = search.runner.stage((*search.stage, "unguided"), spread_out, *arguments)
    for index in range(N_FITS):
        search.check_minimum(cloud)
        fit = first, cloud, search.minimum, stream_key(search.key, "fit", index)
        cloud = search.runner.stage((*search.stage, "fit", index), guided, *fit)
    return cloud  # type: ignore[no-any-return]


def _clouds(exploration: Exploration) -> dict[int, WalkerCloud]:
    """One for each well that may hold the ground state, unless another's walkers fill it too."""
    survey, distances = exploration.survey(), Distances(exploration.runner.surface.jacobi)
    clouds: dict[int, WalkerCloud] = {}
    # Anharmonicity is not expected to take more than half of a harmonic zero-point energy.
    floors = [well.energy - survey.minimum + well.frequencies.sum() / 4 for well in survey.wells]
    for index in np.argsort(floors, kind="stable").tolist():
        well, operations = survey.wells[index], survey.symmetry.operations
        # The points of one flat valley all come as wells.
        is_new = not any(_alike(well, survey.wells[other]) for other in clouds)
        if is_new and not any(
            floors[index] > cloud.energy or _covers(distances, cloud, operations @ well.y)
            for cloud in clouds.values()
        ):
            clouds[index] = _settled(WellSearch(exploration, index), well, operations)
    return clouds


def _offered_clouds(exploration: Exploration) -> dict[int, WalkerCloud]:
    first, clouds = WellSearch(exploration, 0), {}
    stage = (*first.stage, "offered")
    for index, trial in enumerate(
        first.runner.stage(stage, offered_trials, exploration.survey(), first.key)
    ):
        search = WellSearch(exploration, index)
        arguments = trial, search.minimum, search.key
        clouds[index] = search.runner.stage((*search.stage, "settled"), settled_under, *arguments)
        search.check_minimum(clouds[index])
    return clouds


def _all_clouds(exploration: Exploration) -> dict[int, WalkerCloud]:
    return (_offered_clouds if offers_trials(exploration.survey()) else _clouds)(exploration)


def lowest_of(levels: list[Level]) -> Level:
    """The lowest. DECISIVE times its error reaches as far down as so many of any other's."""
    best, *others = sorted(levels, key=lambda level: level.energy)
    least = max([best.error, *(x.error - (x.energy - best.energy) / DECISIVE for x in others)])
    return replace(best, settling=math.sqrt(best.settling**2 + least**2 - best.error**2))


def ground_levels(exploration: Exploration, goal: Goal) -> Iterator[Level]:
    """Ever better estimates. Raises `Lower` if a walker falls below the survey's minimum."""
    if exploration.runner.surface.n_atoms == 2:
        stage = ("ground", exploration.index, "radial")
        yield exploration.runner.stage(stage, _radial, exploration.survey().minimum)
        return
    clouds = _all_clouds(exploration)
    ceiling = min(cloud.energy + cloud.spread for cloud in clouds.values())
    clouds = {k: cloud for k, cloud in clouds.items() if cloud.energy - cloud.spread <= ceiling}
    if limit := exploration.settings.max_calls:
        runner, key = exploration.runner, ("ground", exploration.index, "calls left", limit)
        left = runner.state.ongoing.setdefault(key, runner.allowance(None))  # a replay has less
        goal = replace(goal, moves=goal.share * left / len(clouds))
    running = {k: project(WellSearch(exploration, k), cloud, goal) for k, cloud in clouds.items()}
    levels: dict[int, Level] = {}
    while running:
        for index in list(running):
            if (level := next(running[index], None)) is None:
                del running[index]
            else:
                levels[index] = level
        lowest = min(levels, key=lambda index: levels[index].energy)
        exploration.runner.state.ongoing["ground", exploration.index, "lowest"] = lowest
        yield (best := lowest_of(list(levels.values())))
        for index, other in levels.items():
            if other.energy - DECISIVE * other.error > best.energy + DECISIVE * best.error:
                running.pop(index, None)


def search_ground(exploration: Exploration, goal: Goal, found: list[Level]) -> None:
    """Append ever better estimates. If a walker falls below the minimum, all starts anew."""
    while True:
        try:
            for level in ground_levels(exploration, goal):
                found.append(level)
            return
        except Lower:
            found.clear()


class DiffusionGroundState:
    def expected_calls(self, surface: Surface) -> float:
        return RADIAL_CALLS if surface.n_atoms == 2 else FIRST_CALLS

    def guess(self, exploration: Exploration) -> Estimate | None:
        """For a molecule with torsions, whose E0 may take longer than its paths."""
        if not offers_trials(survey := exploration.survey()):
            return None
        harmonic = float(survey.wells[0].frequencies.sum()) / 2
        return Estimate((1 - ANHARMONICITY) * harmonic, ANHARMONICITY * harmonic)

    def lines(self, exploration: Exploration) -> Lines:
        """In the well that holds the level which was last computed."""
        lowest = exploration.runner.state.ongoing.get(("ground", exploration.index, "lowest"), 0)
        return Lines(_all_clouds(exploration)[lowest], exploration.survey().minimum)

    def energy(self, exploration: Exploration) -> Estimate:
        """Well enough to add half the target error to Q at the lowest temperature."""
        runner, settings = exploration.runner, exploration.settings
        exploration.survey()  # a hole is refused before anything is announced
        begun = {key[:3] for key in runner.state.stages if isinstance(key, tuple)}
        if runner.surface.n_atoms > 2 and ("ground", exploration.index, "well") not in begun:
            exploration.listener(Event(REMARK))
        error = settings.target / 2 / beta_of(min(settings.temperatures))
        moves = min(MOVES * settings.tightness, MAX_MOVES)
        if offers_trials(exploration.survey()):
            moves *= min((FULL_EFFORT_ATOMS / runner.surface.n_atoms) ** 2, 1)
            error *= ENTHALPY_IN_KT if settings.zero == "minimum" else 1
        found: list[Level] = []
        search_ground(exploration, Goal(error, moves, SHARE), found)
        return Estimate(found[-1].energy, found[-1].error)
