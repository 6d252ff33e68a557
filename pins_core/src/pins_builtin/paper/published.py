"""The paper's rows. Each surface plugin brings those of its own molecule, as a TOML file."""

import tomllib
from dataclasses import dataclass

from pins_core import Estimate, InputError, PluginError
from pins_core.api import Registry

FORMAT = 1  # the newest layout of those files that this version reads


@dataclass(frozen=True)
class PublishedRow:
    """`variational` is as the paper prints it; `level_sum` has no spin or symmetry factor."""

    temperature: float
    beads: int
    q: Estimate
    variational: float
    level_sum: float


@dataclass(frozen=True)
class Published:
    """One molecule. `cube` is the side in bohr; `packages` hold the whole table, in its order."""

    potential: str
    package: str
    packages: list[str]
    citation: str
    cube: float
    level_sum_source: str
    notes: list[str]
    rows: list[PublishedRow]


def _read(potential: str, package: str, text: str) -> Published:
    data = tomllib.loads(text)
    if data["format"] > FORMAT:
        raise PluginError(f"{package} is newer than this pins-core; upgrade pins-core.")
    sums = data["level_sums"]
    rows = []
    for row, level_sum in zip(data["rows"], sums["q"], strict=True):
        temperature, q = float(row["temperature"]), Estimate(row["q"], row["q_error"])
        bare_sum = level_sum / sums["spin_factor"]
        rows.append(PublishedRow(temperature, row["beads"], q, row["variational"], bare_sum))
    whole_table = data["packages"], data["citation"], data["cube_bohr"]
    return Published(potential, package, *whole_table, sums["source"], data["notes"], rows)


def published(registry: Registry) -> tuple[list[Published], list[str]]:
    """The installed parts of the table, and the packages that would complete it."""
    found = []
    for name in registry.names("paper"):
        package = registry.find("paper", name).package
        try:
            path = registry.build("paper", name)
            found.append(_read(name, package, path.read_text(encoding="utf-8")))
        except (OSError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise PluginError(
                f"The paper's rows in {package} cannot be read ({type(error).__name__}: {error}). "
                "Reinstall that package."
            ) from error
    if not found:
        raise InputError(
            "The paper's rows come with the plugins of its surfaces, and none is installed or "
            "loads. Install them as the README says; `pins list` shows what is there."
        )
    order = list(dict.fromkeys(p for part in found for p in (*part.packages, part.package)))
    found.sort(key=lambda part: order.index(part.package))
    return found, [name for name in order if name not in {part.package for part in found}]
