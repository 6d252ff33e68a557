"""The built-in components. They register through the same hooks as any plugin."""

from pins_core.hooks import Component, hookimpl


def _own(*rows: tuple[str, str, str]) -> list[Component]:
    return [Component(name, f"pins_core.{factory}", summary) for name, factory, summary in rows]


@hookimpl
def pins_samplers() -> list[Component]:
    return _own(("nested", "sampling.nested:NestedSampler", "Nested sampling, in log space"))


@hookimpl
def pins_estimators() -> list[Component]:
    return _own(
        ("partition", "estimators.partition:PartitionEstimator", "The partition function"),
        ("thermal", "estimators.thermal:ThermalEstimator", "Q, the internal energy and Cv"),
    )


@hookimpl
def pins_priors() -> list[Component]:
    return _own(
        ("guided", "priors.guided.fit:GuidedPrior", "Fitted to the wells"),
        ("ring", "priors.ring:RingPrior", "A uniform centroid inside a free ring"),
        ("box", "priors.box:BoxPrior", "Uniform beads in a cube, as in the paper"),
    )


@hookimpl
def pins_moves() -> list[Component]:
    return _own(
        ("walk", "sampling.moves:Walk", "A random walk in all coordinates, as in the paper"),
        ("pcn", "sampling.moves:CrankNicolson", "Preconditioned Crank-Nicolson"),
    )


@hookimpl
def pins_backends() -> list[Component]:
    return _own(
        ("threads", "execution.threads:Threads", "For surfaces that release the GIL"),
        ("processes", "execution.processes:Processes", "For surfaces that do not, or keep state"),
    )


@hookimpl
def pins_loaders() -> list[Component]:
    return _own(("python", "surface_files.python:PythonLoader", "Surfaces in .py files"))


@hookimpl
def pins_solvers() -> list[Component]:
    return _own(("radial", "ground.radial:RadialSolver", "The bound levels of a diatomic"))


@hookimpl
def pins_records() -> list[Component]:
    return _own(
        ("estimate", "estimators.estimate:Estimate", ""),
        ("run_state", "execution.memory:Memory", ""),
        ("ground.bound_levels", "ground.bound:Levels", ""),
        ("ground.sample", "ground.fitting:Sample", ""),
        ("ground.level", "ground.level:Level", ""),
        ("ground.walkers", "ground.pilot:Cloud", ""),
        ("ground.block", "ground.projection:Unit", ""),
        ("ground.trial_function", "ground.trial:Trial", ""),
        ("angle", "molecule.domain:Angle", ""),
        ("angle_sum", "molecule.domain:AngleSum", ""),
        ("distance", "molecule.domain:Distance", ""),
        ("domain", "molecule.domain:Domain", ""),
        ("ledger", "pipeline.calculation:Ledger", ""),
        ("integral_plan", "pipeline.node:Node", ""),
        ("progress", "pipeline.production:Progress", ""),
        ("run_so_far", "pipeline.work:RunSoFar", ""),
        ("weighting", "polymer.integrand:Action", ""),
        ("lowest_bead", "polymer.integrand:Lowest", ""),
        ("paths", "polymer.ring:Paths", ""),
        ("guide.frame", "priors.guided.frame:Frame", ""),
        ("guide.moments", "priors.guided.mixture:Cloud", ""),
        ("guide", "priors.guided.mixture:Guide", ""),
        ("guide.patch", "priors.guided.mixture:Patch", ""),
        ("mixing", "sampling.mixing:Mixing", ""),
        ("nested_run", "sampling.nested:Run", ""),
        ("effort", "sampling.protocols:Effort", ""),
        ("latent", "sampling.protocols:Latent", ""),
        ("samples", "sampling.protocols:Samples", ""),
        ("noise", "sampling.streams:Noise", ""),
        ("tally", "sampling.tally:Tally", ""),
        ("block_sums", "sampling.tally:Units", ""),
        ("classical_integral", "survey.records:Classical", ""),
        ("survey", "survey.records:Survey", ""),
        ("symmetry", "survey.records:Symmetry", ""),
        ("well", "survey.records:Well", ""),
    )
