"""The Python functions list their keywords, and their messages name those."""

import inspect
import pydoc

import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.settings import option_names
from pins_core.python_wording import in_python

COMMANDS = "partition_function partition_table isotope_ratios resume zero_point check_surface"


@pytest.mark.parametrize("name", COMMANDS.split())
def test_every_keyword_has_a_type(name):
    parameters = inspect.signature(getattr(pins, name)).parameters.values()
    assert all(x.annotation is not x.empty and x.kind is not x.VAR_KEYWORD for x in parameters)
    assert "workers" in pydoc.render_doc(getattr(pins, name))


def test_the_keywords_are_the_options():
    functions = (pins.partition_table, pins.isotope_ratios)
    listed = {name for each in functions for name in inspect.signature(each).parameters}
    assert listed ^ set(option_names()) == {"T", "on_event", "isotopologues"}


def test_numpy_scalars_serve():
    plain = pins.partition_function("h2o", 3000, error=0.05, seed=1, beads=2)
    given = {"T": 3000.0, "error": 0.05, "seed": 1, "beads": 2}
    assert pins.partition_function("h2o", **{k: np.array(x) for k, x in given.items()}) == plain
    with pytest.raises(pins.InputError, match="`beads` needs a whole number"):
        pins.partition_function("h2o", 3000, beads=np.array(1.5))
    with pytest.raises(pins.InputError, match="only one"):
        pins.partition_function("h2o", 300, T=300)


def test_errors_and_remarks_speak_python():
    with pytest.raises(pins.InputError, match=r"as in T=\[300, 1000\]\.$"):
        pins.partition_function("h2o")
    with pytest.raises(pins.InputError, match=r"even steps.*`partition_function\(\)` takes"):
        pins.partition_table("h2o", [200, 300, 1000])
    events = []
    pins.partition_table("mgh", (300, 400), states="bound", on_event=events.append)
    assert any('out="DIR" stores' in event.text for event in events)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (
            "--live, --steps and --runs fix it; leave --error out.",
            "`live`, `steps` and `runs` fix it; leave `error` out.",
        ),
        (
            '--prior box needs its side, as in --box "8 bohr".',
            'prior="box" needs its side, as in box="8 bohr".',
        ),
        ("Use --runs 16 or more, or --error 1%.", 'Use runs=16 or more, or error="1%".'),
        ("(--spin full, --zero ground, no --beads)", '(spin="full", zero="ground", no `beads`)'),
        ("as in --engine xtb.", 'as in engine="xtb".'),
        ("as in --isotopologue 1H2-18O D2O.", 'as in isotopologue=["1H2-18O", "D2O"].'),
        ("as in -T 200:3000, not 3.", 'as in T="200:3000", not 3.'),
        (
            "Add --overwrite to go on; run `pins check`.",
            "Add overwrite=True to go on; run `check_surface()`.",
        ),
        ("To go on: pins resume 'my run' --max-calls N", "To go on: resume('my run', max_calls=N)"),
        *((x, x) for x in ("srun --mpi pmix", "Cannot read a/--out or --out.toml", "1 -- 2")),
    ],
)
def test_the_wording(text, meant):
    assert in_python(text) == meant
