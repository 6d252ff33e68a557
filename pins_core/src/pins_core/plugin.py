"""The core's own components. They register through the same hooks as any plugin's."""

from pins_core.hooks import Component, Job, provides

_RECORDS = {
    "run_state": "execution.state:RunState",
    "ledger": "integral.ledger:Ledger",
    "integral_key": "integral.ledger:IntegralKey",
    "progress": "integral.ledger:Progress",
    "run_so_far": "integral.ledger:RunSoFar",
    "integral_plan": "integral.planning:IntegralPlan",
    "tally": "integral.tally:Tally",
    "block_sums": "integral.tally:BlockSums",
    "survey": "molecule.wells:Survey",
    "well": "molecule.wells:Well",
    "symmetry": "molecule.wells:Symmetry",
    "region": "molecule.wells:Region",
    "classical_integral": "molecule.wells:Classical",
    "domain": "molecule.domain:Domain",
    "distance": "molecule.domain:Distance",
    "angle": "molecule.domain:Angle",
    "angle_sum": "molecule.domain:AngleSum",
    "notice": "notices:Notice",
    "weighting": "polymer.integrand:Weighting",
    "lowest_bead": "polymer.integrand:Lowest",
    "paths": "polymer.ring:Paths",
    "estimate": "sampling.estimates:Estimate",
    "mixing": "sampling.mixing:Mixing",
    "nested_run": "sampling.nested:Run",
    "effort": "sampling.protocols:Effort",
    "latent": "sampling.protocols:Latent",
    "samples": "sampling.protocols:Samples",
    "run_report": "sampling.protocols:RunReport",
    "noise": "sampling.streams:Noise",
}
pins_commands = provides(
    Component("run", ".cli.commands:run", "Compute Q at some temperatures"),
    Component("resume", ".cli.commands:resume", "Finish or refine a stored run"),
    Component("list", ".cli.commands:listing", "List the components and failed plugins"),
)
pins_jobs = provides(Component("run", Job("run", "pins_core.jobs.partition:compute"), "Q(T)"))
pins_integrands = provides(
    Component("primitive", ".polymer.integrand:IntegrandBuilder", "Each bead at its own energy")
)
pins_records = provides(*(Component(name, f".{path}") for name, path in _RECORDS.items()))
