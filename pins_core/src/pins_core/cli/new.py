"""`pins new`."""

import shlex
from pathlib import Path

import click

from pins_core.errors import InputError
from pins_core.scaffold import LANGUAGES, package_files, short_name


@click.command()
@click.argument("name")
@click.option(
    "--language",
    type=click.Choice(list(LANGUAGES), case_sensitive=False),
    default="numba",
    help="Of the energy routine.  [numba]",
)
@click.option("--out", metavar="DIR", help="The package's folder.  [NAME]")
def new(name: str, language: str, out: str | None) -> None:
    """Write a plugin package for the potential NAME, with its tests."""
    from pins_core.registry import installed

    folder = Path(out or name)
    short = short_name(Path(name).name)
    texts = package_files(short, language)
    for entry in installed().entries:
        is_taken = entry.kind == "potential" and entry.component.name.lower() == short
        if is_taken or entry.package == f"pins-{short.replace('_', '-')}":
            raise InputError(f"{entry.package} already has the name {short!r}; choose another.")
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists already; choose another name, or give --out DIR.")
        for path, text in texts.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Give another --out.") from error
    click.echo(
        f"Wrote the package {folder}. Its README.md says what to replace. Try it as it is:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        '  pip install -e ".[test]"\n'
        "  pytest\n"
        f"  pins run {short} -T 1000"
    )
