"""C sources, libraries, compilers and the cache."""

import os
import select
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pins_core as pins
from pins_native import toolchain
from support.mishaps import DEADLINE

pytestmark = pytest.mark.c

# The C library has a `step` too.
CODE = """double step(double a, double b) { return (a - b) * (a - b); }
double pot(const double *x) {
    double v = 0;
    for (int k = 0; k < 3; k++) v += step(x[3 + k], x[k]) + 2 * step(x[6 + k], x[k]);
    return v;
}
"""


@pytest.mark.parametrize(
    "code",
    [
        CODE,
        CODE.replace("double pot(const double *x)", "void pot(double x[], double *out)").replace(
            "return v", "*out = v"
        ),
    ],
    ids=["returns", "sets"],
)
def test_a_source_and_its_library_give_the_energies(write, springs, tmp_path, code):
    compiled = pins.load_surface(write({"pot.c": code}))
    subprocess.run(["cc", "-shared", "-fPIC", "pot.c", "-o", "libpot.so"], cwd=tmp_path, check=True)
    loaded = pins.load_surface(write({}, source=None, library="libpot.so"))
    for potential in (compiled, loaded):
        np.testing.assert_allclose(potential.energy(springs.xyz), springs.energies)
        np.testing.assert_allclose(potential.energy(springs.xyz[::-7]), springs.energies[::-7])


@pytest.mark.parametrize(
    ("files", "keys", "advice"),
    [
        ({"pot.c": CODE.replace("double", "float")}, {}, "double pot(const double *xyz)"),
        ({"pot.c": CODE.replace("double pot", "static double pot")}, {}, "static"),
        ({"pot.c": CODE.replace("v;", "v")}, {}, "could not compile pot.c"),
        ({"lib.so": "text"}, {"source": None, "library": "lib.so"}, "not a shared library"),
        ({"pot.c": CODE}, {"flags": "-lno_such_library"}, "could not link"),
        ({"pot.c": CODE}, {"flag": "-O3"}, 'Write: flags = "-O3"'),
    ],
)
def test_a_slip_is_named(write, files, keys, advice):
    with pytest.raises(pins.InputError) as caught:
        pins.load_surface(write(files, **keys))
    assert advice in str(caught.value)


@pytest.mark.parametrize(("name", "variable"), [("pot.c", "CC"), ("pot.f90", "FC")])
def test_a_missing_compiler_is_named(write, monkeypatch, tmp_path, name, variable):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv(variable, raising=False)
    with pytest.raises(pins.InputError, match=f"compiler was found for {name}.*set {variable}"):
        pins.load_surface(write({name: ""}))


def test_many_starts_compile_once_and_a_damaged_cache_is_rebuilt(
    write, springs, tmp_path, monkeypatch
):
    log, compiler = tmp_path / "calls", tmp_path / "counting-cc"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> "{log}"\nexec "{shutil.which("cc")}" "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    monkeypatch.setattr(toolchain, "cache_directory", lambda: tmp_path / "cache")
    paths = [write({"pot.c": CODE}, str(k)) for k in range(6)]
    with ThreadPoolExecutor(len(paths)) as pool:
        potentials = list(pool.map(pins.load_surface, paths))
    assert log.read_text().count("-c pot.c") == log.read_text().count("host.c") == 1
    library = potentials[0].energy.launch.arguments[0]
    del potentials
    with open(library, "r+b") as file:
        file.write(b"damaged")
    np.testing.assert_allclose(pins.load_surface(paths[0]).energy(springs.xyz), springs.energies)
    assert log.read_text().count("-c pot.c") == 2


def test_a_routine_that_hangs_does_not_outlive_its_caller(write, tmp_path):
    """The routine holds a pipe open, which closes only when its process ends."""
    os.mkfifo(tmp_path / "alive")
    hang = "#include <fcntl.h>\n#include <unistd.h>\ndouble pot(const double *x) {\n"
    hang += f'    open("alive", O_WRONLY);\n    sleep({2 * DEADLINE});\n    return 0;\n}}'
    script = "import sys, pins_core; pins_core.load_surface(sys.argv[1])"
    command = [sys.executable, "-c", script, write({"pot.c": hang})]
    with subprocess.Popen(command) as caller, (tmp_path / "alive").open("rb") as pipe:
        caller.kill()
        assert select.select([pipe], [], [], DEADLINE)[0] and pipe.read() == b""
