"""A plugin from outside the tree, with a component for each hook. It uses the plugin API alone."""

import math
from dataclasses import dataclass, replace

import click
import numpy as np

import pins_core as pins
from pins_core import Component, api, provides

STIFFNESS = 0.02  # hartree / bohr^2, of a spring of zero length between masses of 1 and 2 dalton


def spring(stiffness=STIFFNESS):
    def energy(atoms):
        return stiffness / 2 * sum((a - b) ** 2 for a, b in zip(*atoms, strict=True))

    units = {"length_unit": "bohr", "energy_unit": "hartree"}
    formula = pins.formula.Formula(energy, 2)
    return pins.Potential(name="spring", atoms=["H", "D"], masses=[1, 2], energy=formula, **units)


@dataclass(frozen=True)
class Width:
    sigma: float


class BallDensity(pins.PathDensity):
    """Every bead is normal about the origin; the springs are in the likelihood."""

    def __init__(self, polymer, sigma):
        super().__init__(3 * polymer.beads)
        self.polymer, self.sigma, self.tau = polymer, sigma, polymer.beta / polymer.beads

    def paths(self, latent):
        y = self.sigma * latent.reshape(len(latent), -1, 1, 3)
        springs = ((y - np.roll(y, 1, axis=1)) ** 2).sum(axis=(1, 2, 3)) / (2 * self.tau)
        log_norm = self.dimension / 2 * math.log(self.sigma**2 / self.tau)
        xyz = self.polymer.surface.to_xyz[:, :, None] * y[:, :, None]
        return pins.Paths(xyz[:, :, :, 0], log_norm + (latent**2).sum(axis=1) / 2 - springs)

    def pull_back(self, latent, xyz, pull):
        y = self.sigma * latent.reshape(len(latent), -1, 3)
        springs = (np.roll(y, 1, axis=1) + np.roll(y, -1, axis=1) - 2 * y) / self.tau
        on_y = (pull * self.polymer.surface.to_xyz).sum(axis=2) + springs
        return latent + self.sigma * on_y.reshape(latent.shape)


@dataclass(frozen=True)
class BallPrior:
    """`--width` thermal amplitudes wide."""

    width: float = 1.2
    default_moves = "bounce"

    def with_options(self, options):
        return replace(self, width=options.get("width", self.width))

    def fit(self, pilot):
        frequency = float(pilot.survey.wells[0].frequencies.max())
        return Width(self.width / frequency / math.sqrt(pilot.polymer.beta))

    def build(self, polymer, fitted):
        return BallDensity(polymer, fitted.sigma)


class Bounce:
    """A Hamiltonian flight in the normal prior, reflected where it lands below the floor."""

    target_acceptance = 0.7

    def walk(self, points, log_l, constraint, n_steps, noise):
        angle, n_accepted = min(float(constraint.step.mean()), 1.0), np.zeros(len(points))
        cos, sin = math.cos(angle), math.sin(angle)
        for counter in range(n_steps):
            velocity = noise.normal(counter, points.shape[1])
            end, velocity = cos * points + sin * velocity, cos * velocity - sin * points
            end_log_l = constraint.log_likelihood(end)
            if (below := end_log_l <= constraint.floor).any():
                normal, incoming = constraint.gradient(end[below]), velocity[below]
                along = (normal * incoming).sum(axis=1) / (normal**2).sum(axis=1)
                end[below] = cos * end[below] + sin * (incoming - 2 * along[:, None] * normal)
                end_log_l[below] = constraint.log_likelihood(end[below])
            above = end_log_l > constraint.floor
            points[above], log_l[above] = end[above], end_log_l[above]
            n_accepted += above
        return n_accepted / n_steps


@dataclass
class Ladder:
    key: int
    points: np.ndarray
    log_l: np.ndarray
    rung: int = 0
    done: bool = False


@dataclass
class Halving:
    """Nested sampling that keeps the better half, and walks two copies of it."""

    integrand: object
    prior: object
    moves: object
    effort: object

    def start(self, key):
        points = self.prior.draw(self.effort.live, api.generator(key))
        return Ladder(key, points, self.integrand(points))

    def advance(self, run):
        live, order = self.effort.live, np.argsort(run.log_l, kind="stable")
        run.done = run.rung == len(self.effort.schedule)
        dead = order if run.done else order[: live // 2]
        log_mass = np.full(len(dead), -run.rung * math.log(2) - math.log(live))
        retired = pins.Samples(run.points[dead], log_mass, run.log_l[dead])
        if not run.done:
            floor, step = run.log_l[dead[-1]], self.effort.schedule[run.rung]
            kept = order[live // 2 :].repeat(2)
            run.points, run.log_l, run.rung = run.points[kept], run.log_l[kept], run.rung + 1
            constraint = pins.Constraint(self.integrand, floor, 0, step, self.integrand.gradient)
            noise = pins.Noise.of(api.stream_key(run.key, run.rung), live)
            self.moves.walk(run.points, run.log_l, constraint, self.effort.steps, noise)
        return retired

    def report(self, run):
        return api.RunReport(iterations=run.rung) if run.done else None


class HalvingSampler:
    plan_depth = pins.NestedSampler.plan_depth
    stepper = Halving

    def sample(self, integrand, prior, moves, effort, rng):
        assert not effort.descend, "runs that descend go through the stepper"
        points = prior.draw(effort.live, rng)
        return pins.Samples(points, np.full(len(points), -math.log(len(points))), integrand(points))


class Stiffer(api.Integrand):
    """Four times the energy: twice the frequency."""

    def energies(self, paths):
        return 4 * super().energies(paths)


class StifferBuilder(api.IntegrandBuilder):
    integrand = Stiffer
    notices = (api.Notice("stiffer", "The energies are four times the surface's."),)


class NamedSurvey:
    def explore(self, surface, key, beta, hints):
        survey = api.resolve("survey", "nested").explore(surface, key, beta, hints)
        own = api.Notice("surveyed", "An outsider has surveyed.", {"wells": len(survey.wells)})
        return replace(survey, notices=[own])


def _half_quanta(components, frequencies):
    return pins.Estimate(float(frequencies.sum()) / 2, 0.0)


class HarmonicGround:
    def energy(self, exploration):
        frequencies = exploration.survey().wells[0].frequencies
        return exploration.runner.stage(("harmonic", exploration.index), _half_quanta, frequencies)


class SpringReader:
    def accepts(self, name):
        return name.endswith(".spring")

    def read(self, name):
        return spring(float(api.read_text(name)))


class LogWriter:
    def files(self, result):
        return {"log_q.txt": "".join(f"{math.log(q)!r}\n" for q in result.q)}


def compute_ratio(calculation):
    """Adds Q over that of the first temperature to each row."""
    groups, conventions = calculation.converge([[t] for t in calculation.settings.temperatures])
    if calculation.stopped:
        return api.unfinished(calculation, calculation.settings.temperatures)
    rows = [api.integral_row(calculation, integral) for (integral,) in groups]
    rows = [replace(row, quantities={"ratio": row.q / rows[0].q}) for row in rows]
    return api.assemble(calculation, conventions, rows)


@click.command(cls=api.TemperatureCommand)
@click.argument("surface")
@click.option("-T", "--temperatures", multiple=True)
@api.job_options("growth")
@api.json_option
def growth(surface, as_json, **given):
    api.execute("growth", surface, as_json, given)


pins_potentials = provides(Component("spring", spring))
pins_priors = provides(Component("ball", BallPrior))
pins_moves = provides(Component("bounce", Bounce))
pins_samplers = provides(Component("halving", HalvingSampler))
pins_integrands = provides(Component("stiffer", StifferBuilder))
pins_surveys = provides(Component("named", NamedSurvey))
pins_ground_states = provides(Component("harmonic", HarmonicGround))
pins_readers = provides(Component("spring", SpringReader))
pins_writers = provides(Component("log", LogWriter))
pins_options = provides(Component("width", api.Option("W", float), "Of the ball prior."))
pins_jobs = provides(Component("growth", api.Job("growth", compute_ratio)))
pins_commands = provides(Component("growth", growth, "How Q grows with the temperature"))
pins_records = provides(Component("outsider.width", Width), Component("outsider.ladder", Ladder))
