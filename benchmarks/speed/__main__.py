"""The speed benchmark. It needs an idle machine with two cores or more, and a C compiler.

python benchmarks/speed [PART ...]
"""

import click
from baseline import baseline, ranks
from engines import engines
from peers import peers
from plain_numpy import plain_numpy
from processes import cold, jobs, paper, scaling
from ratios import ratios
from scalar_c import kernels
from torsions import torsions

PARTS = {
    part.__name__: part
    for part in (
        baseline,
        ranks,
        jobs,
        cold,
        ratios,
        torsions,
        engines,
        kernels,
        scaling,
        plain_numpy,
        paper,
        peers,
    )
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Print the figures of PARTS, or of all, as a Markdown table."""
    print("| what | measured |\n|---|---|")
    for name in parts or PARTS:
        for what, figure in PARTS[name]():
            print(f"| {what} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
