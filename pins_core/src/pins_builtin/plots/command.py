"""`pins plot`."""

import click


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--compare",
    multiple=True,
    metavar="FILE|DIR",
    help="A .pf, HITRAN or CSV table of Q, or another run.",
)
@click.option("--column", multiple=True, metavar="TITLE|N", help="The column of Q in such a table.")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["png", "pdf", "svg"], case_sensitive=False),
    default="png",
    help="[png]",
)
@click.option("--out", metavar="DIR", help="Where the pictures go.  [the folder itself]")
def plot(
    folder: str, compare: tuple[str, ...], column: tuple[str, ...], suffix: str, out: str | None
) -> None:
    """Draw the result that --out left in DIR."""
    from pins_builtin.plots.folder import plot_folder

    for line in plot_folder(folder, compare, suffix, out, column):
        click.echo(line)
