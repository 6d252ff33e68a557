"""What a prior is."""

from typing import TYPE_CHECKING, Any, Protocol

from pins_core.arrays import Array
from pins_core.polymer.ring import Paths, RingPolymer
from pins_core.sampling.protocols import Latent

if TYPE_CHECKING:
    from pins_core.priors.pilot import Pilot


class PathDensity(Latent):
    """A map from latent points to paths. Threads call it at once, so it keeps no state."""

    def paths(self, latent: Array) -> Paths:
        raise NotImplementedError


class Prior(Protocol):
    def fit(self, pilot: "Pilot") -> Any:
        """Learn what `build` needs, as numbers, text, arrays, lists and dicts: it is stored."""

    def build(self, polymer: RingPolymer, fitted: Any) -> PathDensity:
        """The density at one temperature, on any worker. It does not call the surface."""
