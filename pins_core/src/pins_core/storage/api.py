"""Goes on with a stored run, and reads stored results."""

import os
import threading
from pathlib import Path
from typing import Any

from pins_core.errors import InputError
from pins_core.execution import copies
from pins_core.pipeline.events import Listener
from pins_core.pipeline.jobs import job_named
from pins_core.pipeline.launch import launch
from pins_core.pipeline.result import Result
from pins_core.pipeline.settings import Settings
from pins_core.storage.checkpoint import CHECKPOINT, Header, read_header
from pins_core.storage.provenance import COMPONENTS, OF_ONE_SITTING, restored_choice
from pins_core.storage.results import load_provenance as load_provenance
from pins_core.storage.results import load_result as load_result
from pins_core.storage.store import GOAL


def resume(
    folder: str | os.PathLike[str], *, on_event: Listener | None = None, **options: Any
) -> Result:
    """Finish the run in `folder`, with the same bits as if it had never stopped.

    A smaller `error` or a larger `max_calls` refines a finished run. `backend`, `workers` and
    `max_time` hold for this call alone. A component that was an object, such as `potential`, must
    be given again.
    """
    return launch_again(folder, options, on_event)


def launch_again(
    place: str | os.PathLike[str],
    options: dict[str, Any],
    listener: Listener | None,
    stop: threading.Event | None = None,
) -> Result:
    with copies.failing_together(options.get("backend")):
        header, settings = _stored_run(Path(place).expanduser(), options)
    return launch(settings, job_named(header.command), listener, stop, header.run)


def _stored_run(folder: Path, options: dict[str, Any]) -> tuple[Header, Settings]:
    folder = folder.parent if folder.name == CHECKPOINT else folder
    given = {name: value for name, value in options.items() if value is not None}
    allowed = (*GOAL, *OF_ONE_SITTING, *COMPONENTS)
    for name in given.keys() - allowed:
        raise InputError(f"A resumed run cannot change {name}; it takes {', '.join(allowed)}.")
    header = read_header(folder)
    stored = dict(header.settings)
    if given.keys() & GOAL and any(stored.get(name) for name in ("live", "steps", "runs")):
        raise InputError(
            "This run has a fixed effort, which cannot be refined. Resume it without --error and "
            "--max-calls, or start one with more --runs."
        )
    stored |= dict.fromkeys(OF_ONE_SITTING)
    for kind in COMPONENTS:
        stored[kind] = restored_choice(kind, stored.get(kind), given.pop(kind, None), folder)
    return header, Settings.of(**stored | given, out=folder)
