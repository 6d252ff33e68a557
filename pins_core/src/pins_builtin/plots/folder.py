"""`pins plot`: from an output folder to picture files."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pins_builtin.plots.choice import NO_TRACES, drawings_of, references_for
from pins_builtin.plots.reference import Reference
from pins_core import InputError, Result, load_result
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
    if len(t) == 1:
        line = f"Q / {reference.name}: {ratio[0]:.5g} at {t[0]:g} K"
    if reference.differences:
        line += f". That run has {reference.differences}."
    elif np.abs(np.log(ratio)).min() > FAR:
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
    references = references_for(result, place, compare, columns)
    verdicts = [_verdict(reference, result) for reference in references]
    traces = _traces(folder) if result.finished and source.is_dir() else NO_TRACES
    drawings, pictures = drawings_of(result, references, traces), {}
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from pins_builtin.plots.figures import STYLE

    with rc_context(STYLE):
        for name, draw in drawings.items():
            draw(figure := Figure(layout="constrained"))
            figure.savefig(buffer := io.BytesIO(), format=suffix)
            pictures[f"{name}.{suffix}"] = buffer.getvalue()
    target = Path(os.path.expanduser(out)) if out else folder
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write into {target}: {error.strerror}. Change --out.") from error
    replace_pictures(target, pictures)
    return [*(str(target / name) for name in pictures), *verdicts]
