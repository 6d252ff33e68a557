"""`Result.plot`: one picture, as a figure that a script or a notebook shows."""

import io
import os
from typing import Any

from pins_builtin.plots.choice import drawings_of, references_for
from pins_core import InputError, Result
from pins_core.api import python_command


def _show_once(figure: Any) -> None:
    """A notebook would show the value of a cell, and then again every figure that is open."""
    from IPython.display import Image, display
    from matplotlib import pyplot

    figure.savefig(picture := io.BytesIO(), format="png")
    pyplot.close(figure)
    display(Image(picture.getvalue()))


class Plotter:
    @python_command
    def figure(
        self, result: Result, name: str | None, compare: Any, column: str | int | None
    ) -> Any:
        others = [compare] if isinstance(compare, Result | str | os.PathLike) else compare or ()
        columns = [] if column is None else [str(column)]
        drawings = drawings_of(result, references_for(result, "the result", list(others), columns))
        likely = (each for each in ("compare", "thermochemistry", *drawings) if each in drawings)
        if (chosen := next(likely) if name is None else str(name).lower()) not in drawings:
            raise InputError(f"This result has no picture {name!r}; it has {', '.join(drawings)}.")
        from matplotlib import pyplot

        from pins_builtin.plots.figures import STYLE

        # Outside the style, since the first figure chooses the backend.
        figure = pyplot.figure(layout="constrained")
        with pyplot.rc_context(STYLE):
            drawings[chosen](figure)
        if "inline" in pyplot.get_backend():
            vars(figure)["_ipython_display_"] = lambda: _show_once(figure)
        return figure
