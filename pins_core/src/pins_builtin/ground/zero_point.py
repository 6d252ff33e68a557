"""The zero-point energy: exact for a diatomic, otherwise by diffusion Monte Carlo."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pins_builtin.ground.diffusion import Lower
from pins_builtin.ground.pilot import WalkerCloud, guided, spread_out
from pins_builtin.ground.projection import Goal, Level, Stage, project
from pins_builtin.ground.radial import lowest_level
from pins_builtin.ground.trial import Distances
from pins_core import Estimate, Event
from pins_core.api import (
    Array,
    Components,
    Exploration,
    Lowest,
    PotentialCurve,
    Runner,
    Survey,
    Well,
    stream_key,
)
from pins_core.units import WAVENUMBER

N_FITS = 3
REMARK = "The surface states no zero_point_energy, so it is computed; `pins zpe` gives it once."


def _radial(components: Components, minimum: float) -> Level:
    curve = PotentialCurve(components.surface, minimum)
    found = lowest_level(curve, curve.mass, curve.span)
    return Level(found.value, grid=found.error)


def _covers(distances: Distances, cloud: WalkerCloud, images: Array) -> bool:
    """Whether the walkers are about as dense round an image of a well as round each other."""
    r = distances(cloud.sample.y[..., ::4])[0].T
    points = np.concatenate([r[:: len(r) // 32], distances(images.transpose(1, 2, 0))[0].T])
    radii = np.array([np.quantile(np.linalg.norm(r - each, axis=1), 0.03) for each in points])
    return bool(radii[-len(images) :].min() < 1.5 * np.median(radii[: -len(images)]))


def _alike(first: Well, second: Well) -> bool:
    stiffest = first.frequencies.max() - second.frequencies.max()
    return bool(max(abs(first.energy - second.energy), abs(stiffest) / 1000) < 0.01 * WAVENUMBER)


def _settled(runner: Runner, survey: Survey, well: Well, key: int, stage: Stage) -> WalkerCloud:
    minimum, operations = survey.minimum, survey.symmetry.operations
    first = cloud = runner.stage((*stage, "unguided"), spread_out, well, minimum, operations, key)
    for index in range(N_FITS):
        Lower.check(cloud.lowest, cloud.lowest_y)
        arguments = first, cloud, minimum, stream_key(key, "fit", index)
        cloud = runner.stage((*stage, "fit", index), guided, *arguments)
    return cloud  # type: ignore[no-any-return]


def _clouds(runner: Runner, survey: Survey, key: int, stage: Stage) -> dict[int, WalkerCloud]:
    """One for each well that may hold the ground state, unless another's walkers fill it too."""
    distances, clouds = Distances(runner.surface.jacobi), dict[int, WalkerCloud]()
    # Anharmonicity is not expected to take more than half of a harmonic zero-point energy.
    floors = [well.energy - survey.minimum + well.frequencies.sum() / 4 for well in survey.wells]
    for index in np.argsort(floors, kind="stable").tolist():
        well = survey.wells[index]
        images = survey.symmetry.operations @ well.y
        # The points of one flat valley all come as wells.
        is_new = not any(_alike(well, survey.wells[other]) for other in clouds)
        if is_new and not any(
            floors[index] > cloud.energy or _covers(distances, cloud, images)
            for cloud in clouds.values()
        ):
            own_key = stream_key(key, index)
            clouds[index] = _settled(runner, survey, well, own_key, (*stage, "well", index))
    return clouds


def lowest_of(levels: list[Level]) -> Level:
    """The lowest, with an error that reaches down to wherever the others may really lie."""
    best, *others = sorted(levels, key=lambda level: level.energy)
    reach = max((best.energy - other.energy + 2 * other.error for other in others), default=0.0)
    return replace(best, settling=max(best.settling, reach / 2 - best.error))


def ground_levels(
    runner: Runner, survey: Survey, key: int, stage: Stage, goal: Goal
) -> Iterator[Level]:
    """Ever better estimates. Raises `Lower` if a walker falls below the survey's minimum."""
    if runner.surface.n_atoms == 2:
        yield runner.stage((*stage, "radial"), _radial, survey.minimum)
        return
    clouds = _clouds(runner, survey, key, stage)
    ceiling = min(cloud.energy + cloud.spread for cloud in clouds.values())
    running = {
        index: project(
            runner, cloud, survey.minimum, stream_key(key, index), (*stage, "well", index), goal
        )
        for index, cloud in clouds.items()
        if cloud.energy - cloud.spread <= ceiling
    }
    levels: dict[int, Level] = {}
    while running:
        for index in list(running):
            if (level := next(running[index], None)) is None:
                del running[index]
            else:
                levels[index] = level
        yield (best := lowest_of(list(levels.values())))
        for index in list(running):
            if levels[index].energy - 4 * levels[index].error > best.energy + 4 * best.error:
                del running[index]


def search_ground(exploration: Exploration, goal: Goal, found: list[Level]) -> None:
    """Append ever better estimates. If a walker falls below the minimum, all starts anew."""
    key = stream_key(exploration.settings.seed, "ground")
    while True:
        survey, stage = exploration.survey(), ("ground", exploration.index)
        try:
            for level in ground_levels(exploration.runner, survey, key, stage, goal):
                found.append(level)
            return
        except Lower as lower:
            found.clear()
            exploration.found_lower(Lowest(-math.inf, exploration.runner.surface.to_xyz @ lower.y))


class DiffusionGroundState:
    def energy(self, exploration: Exploration) -> Estimate:
        exploration.survey()  # a hole is refused before anything is announced
        has_begun = ("ground", exploration.index, "well") in {
            key[:3] for key in exploration.runner.state.stages if isinstance(key, tuple)
        }
        if exploration.runner.surface.n_atoms > 2 and not has_begun:
            exploration.listener(Event(REMARK))
        found: list[Level] = []
        search_ground(exploration, Goal.for_run(exploration.settings), found)
        return Estimate(found[-1].energy, found[-1].error)
