"""From weighted samples to quantities with errors."""

from pins_core import Component, provides

pins_estimators = provides(
    Component("partition", ".quantities:PartitionEstimator", "The partition function"),
    Component("thermal", ".quantities:ThermalEstimator", "Q, the internal energy and Cv"),
)
