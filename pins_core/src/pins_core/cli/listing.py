"""`pins list`."""

import json
from dataclasses import asdict

import click

from pins_core.cli.options import json_option


@click.command("list")
@json_option
def listing(as_json: bool) -> None:
    """List every component, and any plugin that failed to load."""
    from pins_core.hooks import KINDS
    from pins_core.registry import installed

    registry = installed()
    components = [
        {
            "kind": entry.kind,
            "name": entry.component.name,
            "package": entry.package,
            "version": entry.version,
            "summary": entry.component.summary,
        }
        for kind in KINDS
        for entry in registry.entries
        if entry.kind == kind
    ]
    failures = [asdict(failure) for failure in registry.failures]
    conflicts = registry.conflicts()
    if as_json:
        found = {"components": components, "failures": failures, "conflicts": conflicts}
        click.echo(json.dumps({"format": 1, **found}))
        return
    widths = {key: max(len(row[key]) for row in components) for key in ("kind", "name", "package")}
    for row in components:
        click.echo("  ".join([*(row[key].ljust(n) for key, n in widths.items()), row["summary"]]))
    for failure in failures:
        click.echo("failed to load: {plugin} of {package} ({reason})".format(**failure))
    for conflict in conflicts:
        click.echo(f"conflict: {conflict}")
