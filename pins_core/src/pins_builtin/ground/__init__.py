"""The ground level of a surface, and the bound levels of a diatomic."""

from pins_core import Component, provides

pins_ground_states = provides(
    Component("diffusion", ".zero_point:DiffusionGroundState", "Diffusion Monte Carlo")
)
pins_level_sums = provides(Component("bound", ".bound:BoundSum", "A diatomic's bound levels"))
pins_solvers = provides(Component("radial", ".radial:RadialSolver", "The radial equation"))
pins_commands = provides(Component("zpe", ".command:zpe", "Compute the zero-point energy"))
pins_records = provides(
    Component("ground.bound_levels", ".bound:Levels"),
    Component("ground.sample", ".trial:Sample"),
    Component("ground.level", ".projection:Level"),
    Component("ground.walkers", ".pilot:WalkerCloud"),
    Component("ground.block", ".projection:Block"),
    Component("ground.trial_function", ".trial:Trial"),
)
