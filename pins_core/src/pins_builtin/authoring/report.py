"""What a check finds. Energies are in cm-1, and lengths in the surface's own unit."""

from dataclasses import asdict, dataclass
from typing import Any

FORMAT = 1
OK, WARNING, FAULT = "ok", "warning", "fault"


@dataclass(frozen=True)
class Finding:
    """`status` is "ok", "warning", or "fault" if Q cannot be trusted."""

    topic: str
    status: str
    text: str


@dataclass(frozen=True)
class FoundWell:
    """`energy` counts from the lowest well; `frequencies` are those of its vibrations."""

    energy: float
    geometry: list[list[float]]
    distances: dict[str, float]
    angles: dict[str, float]
    frequencies: list[float]
    harmonic_zero_point_energy: float
    remark: str


@dataclass(frozen=True, kw_only=True)
class SurfaceReport:
    """A field is None where a fault kept the check from getting that far.

    charge: None if the surface does not state it.
    minimum: the energy of the lowest well, in the surface's own unit and on its own zero.
    symmetry_number: the permutations of like nuclei that the integral is divided by.
    structure: as in a result. Its own symmetry number counts one arrangement of the bonds.
    proposed_domain: TOML that keeps the holes out.
    """

    potential: str
    isotopologue: str
    atoms: list[str]
    length_unit: str
    energy_unit: str
    seed: int
    charge: int | None = None
    electronic_degeneracy: int = 1
    minimum: float | None = None
    wells: list[FoundWell]
    symmetry_number: int | None = None
    seconds_per_call: float | None = None
    proposed_domain: str | None = None
    structure: dict[str, Any] | None = None
    findings: list[Finding]

    @property
    def ok(self) -> bool:
        return all(finding.status != FAULT for finding in self.findings)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"format": FORMAT, "ok": self.ok, **asdict(self)}

    def _well_lines(self, number: int, well: FoundWell) -> list[str]:
        place = f"{well.energy:.1f} cm-1 above the lowest"
        if number == 1:
            place = f"at {round(self.minimum or 0.0, 9):z.9g} {self.energy_unit}"
        lines = [f"well {number}, {place}" + f" ({well.remark})" * bool(well.remark)]
        for atom, position in zip(self.atoms, well.geometry, strict=True):
            lines.append(f"  {atom:>5}" + "".join(f"{x:11.5f}" for x in position))
        bonds = ", ".join(f"{name} {value:.5f}" for name, value in well.distances.items())
        angles = ", ".join(f"{name} {value:.3f}" for name, value in well.angles.items())
        return [
            *lines,
            f"  bonds/{self.length_unit}: {bonds}",
            *[f"  angles/degrees: {angles}"] * bool(angles),
            "  frequencies/cm-1: " + " ".join(f"{value:.2f}" for value in well.frequencies),
            f"  harmonic zero-point energy/cm-1: {well.harmonic_zero_point_energy:.2f}",
            "",
        ]

    def __str__(self) -> str:
        lines = [f"{self.potential} ({self.isotopologue}), seed {self.seed}", ""]
        lines += [*self.structure["summary"], ""] if self.structure else []
        for number, well in enumerate(self.wells, start=1):
            lines += self._well_lines(number, well)
        for each in self.findings:
            status = each.status if each.status == OK else each.status.upper()
            lines.append(f"{status:8}{each.topic:13}{each.text}")
        doubt = "Q cannot be trusted until each fault is mended."
        return "\n".join([*lines, "", "No fault was found." if self.ok else doubt])
