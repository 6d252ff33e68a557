"""Classical exploration of a surface: its wells, holes and symmetry."""

from pins_core import Component, provides

pins_surveys = provides(
    Component("nested", ".surveyor:NestedSurveyor", "A classical nested run over the domain")
)
