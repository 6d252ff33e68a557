"""Classical nested sampling over the whole domain."""

from functools import partial

import numpy as np

from pins_core import Effort, Latent, SurfaceError
from pins_core.api import Descent, Run, Shapes, Surface, joined, resolve, stream_key
from pins_core.units import beta_of

ROOM = beta_of(300)  # a survey goes at least so far down, however hot the run
MAX_ENERGY = 1e6  # hartree: on so large a zero, rounding is as large as a wavenumber's fraction
LIVE, STEPS = 128, 8  # for each Jacobi vector, and each dimension: a rough Q is enough
FIRST_DRAWS = 16  # for each live point, since the domain may fill little of the cube
HALVINGS, HALVINGS_PER_DIMENSION = 40, 12  # at most: in a hole, the energies never level off
USUAL_HALVINGS, USUAL_PER_DIMENSION = 8, 4  # for a molecule with one well, the quenches included


def _effort(surface: Surface, dimension: int) -> Effort:
    live = LIVE * max(surface.n_atoms - 1, 2)
    return Effort(live, STEPS * dimension, batch=live // 2, initial=FIRST_DRAWS * live)


def expected_calls(surface: Surface) -> int:
    dimension = Shapes(surface).dimension
    effort = _effort(surface, dimension)
    return effort.removals * effort.steps * (USUAL_HALVINGS + USUAL_PER_DIMENSION * dimension)


class ClassicalRun:
    """Points `y` from the highest down to energies of 1 / beta, and the volume of each.

    `typical` is the energy of a random geometry.
    """

    def __init__(self, surface: Surface, key: int, beta: float) -> None:
        shapes = Shapes(surface)
        # Uniform in each radius rather than in volume, so that a short narrow well is not missed.
        place, cube = partial(shapes.place, power=1.0), Latent(shapes.dimension, shapes.dimension)
        effort, walk = _effort(surface, cube.dimension), resolve("moves", "walk")
        self.n_live = effort.live
        # The energy only ranks the points, so the evidence cannot say when to stop.
        descent = Descent(lambda x: -surface.energy(place(x)), cube, walk, effort, endless=True)
        deepest = HALVINGS + HALVINGS_PER_DIMENSION * cube.dimension
        run, parts = Run(stream_key(key, "explore")), []
        while not run.done:
            resting = run.iteration > 0 and not run.steps_left
            if resting and (beta * np.ptp(run.log_l) < 1 or run.iteration > deepest):
                parts.append(descent.finish(run))
            elif (retired := descent.advance(run)) is not None:
                parts.append(retired)
        samples = joined(parts)
        kept = np.argsort(samples.log_likelihood, kind="stable")
        kept = kept[samples.log_likelihood[kept] > -MAX_ENERGY]
        if not len(kept):
            raise SurfaceError(
                f"The energy of {surface.potential.name!r} is infinite or absurdly large wherever "
                "it was tried. Check its units and its domain."
            )
        points = samples.points[kept]
        self.y, self.energies = place(points), -samples.log_likelihood[kept]
        log_stretch = np.log(3 * (points[:, : len(shapes.radii)] + 0.5) ** 2).sum(axis=1)
        self.log_volumes = samples.log_mass[kept] + log_stretch + shapes.log_volume
        self.typical = float(np.median(self.energies[: effort.initial // 2]))
