"""The nested sampler, which chooses its own depth."""

from pins_core import Component, provides

pins_samplers = provides(Component("nested", ".nested:NestedSampler", "Nested sampling"))
