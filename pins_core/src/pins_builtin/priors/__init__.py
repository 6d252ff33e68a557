"""Densities from which paths are drawn."""

from pins_core import Component, provides

pins_priors = provides(
    Component("guided", ".guided.fit:GuidedPrior", "Fitted to the wells"),
    Component("ring", ".ring:RingPrior", "A uniform centroid inside a free ring"),
    Component("box", ".box:BoxPrior", "Uniform beads in a cube, as in the paper"),
)
pins_records = provides(
    Component("guide", ".guided.mixture:Guide"),
    Component("guide.patch", ".guided.mixture:Patch"),
    Component("guide.moments", ".guided.mixture:Moments"),
    Component("guide.frame", ".guided.frame:Frame"),
)
