"""Workers on one machine."""

from pins_core import Component, provides

pins_backends = provides(
    Component("threads", ".threads:Threads", "For surfaces that release the GIL"),
    Component("processes", ".processes:Processes", "For surfaces that do not, or keep state"),
)
