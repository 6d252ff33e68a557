"""`pins plot`: from an output folder to picture files."""

import csv
import io
import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from pins_builtin.plots.reference import Reference
from pins_core import InputError, PinsError, Result, load_result
from pins_core.api import Array, read_text, replace_pictures

SURVEY, INDEX, DEAD_BIRTH = "survey.csv", "nested_runs.csv", "_dead-birth.txt"  # of a stored run
FAR = 0.3  # in ln Q: beyond the error of a fair surface, below a spin or symmetry factor of 2


def _traces(folder: Path) -> tuple[dict[float, Array], Array]:
    """The nested runs by temperature, and the survey; whichever the folder holds."""
    runs, survey = {}, np.empty((0, 2))
    try:
        if (folder / INDEX).exists():
            for run in csv.DictReader(read_text(folder / INDEX).splitlines()):
                path = folder / (Path(run["root"]).name + DEAD_BIRTH)
                if path.exists():
                    runs[float(run["temperature"])] = np.loadtxt(path, usecols=(0, 1), ndmin=2)
        if (folder / SURVEY).exists() and (lines := read_text(folder / SURVEY).split()[1:]):
            survey = np.loadtxt(lines, delimiter=",", usecols=(0, 1), ndmin=2)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"A trace in {folder} is damaged ({error}); delete {SURVEY} and {INDEX} to go without."
        ) from error
    return runs, survey


def _verdict(reference: Reference, result: Result) -> str:
    t, ratio, _ = reference.ratio(result)
    line = f"Q / {reference.name}: {ratio.min():.5g} to {ratio.max():.5g}"
    line += f", from {t[0]:g} to {t[-1]:g} K"
    if np.abs(np.log(ratio)).min() > FAR:
        line += ". So large a factor suggests another --spin, --zero or isotopologue."
    if reference.other_columns:
        line = f"{line.rstrip('.')}. Other columns: {reference.other_columns}; --column chooses."
    return line


def plot_folder(
    place: str, compare: Sequence[str], suffix: str, out: str | None, columns: Sequence[str] = ()
) -> list[str]:
    """Write the pictures; return their paths, and a line on each comparison."""
    source = Path(os.path.expanduser(place))
    folder, result = source if source.is_dir() else source.parent, load_result(source)
    is_ratio = "ln_beta" in result.columns()
    if is_ratio and compare:
        raise InputError(f"--compare takes a table of Q, and {place} holds ratios; leave it out.")
    if not np.isfinite(result["ln_beta" if is_ratio else "q"]).any():
        raise InputError(f"{place} holds no estimate yet; finish the run with `pins resume`.")
    if columns and not compare:
        raise InputError("--column chooses a column of a table; name that with --compare FILE.")
    references = [Reference.read(file, result.isotopologue, columns) for file in compare]
    verdicts = [_verdict(reference, result) for reference in references]
    if find_spec("matplotlib") is None:
        raise PinsError("Plots need Matplotlib, the extra `plot`: pip install matplotlib")
    from matplotlib import rc_context

    from pins_builtin.plots.figures import STYLE, figures
    from pins_builtin.plots.ratios import ratio_figures

    traces = _traces(folder) if result.finished and source.is_dir() else ({}, np.empty((0, 2)))
    pictures = {}
    with rc_context(STYLE):
        for name, figure in (
            ratio_figures(result) if is_ratio else figures(result, references, *traces)
        ):
            figure.savefig(buffer := io.BytesIO(), format=suffix)
            pictures[f"{name}.{suffix}"] = buffer.getvalue()
    target = Path(os.path.expanduser(out)) if out else folder
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write into {target}: {error.strerror}. Change --out.") from error
    replace_pictures(target, pictures)
    return [*(str(target / name) for name in pictures), *verdicts]
