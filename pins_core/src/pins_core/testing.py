"""The conformance kit, for the test suite of a plugin that brings a potential."""

from pins_core.forwarded import __getattr__ as __getattr__  # `PotentialTests`, on first use
from pins_core.molecule.bonds import sample_geometries

__all__ = ["PotentialTests", "sample_geometries"]  # noqa: F822
