"""State, data files, output, STOP and crashes."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pins_core as pins

pytestmark = pytest.mark.fortran

# Scratch space in COMMON, a unit that is left open, and a large array on the stack.
STATEFUL = """subroutine pot(x, v)
  real(8) :: x(3,3), v, scale, r(3)
  common /scratch/ r, scale
  logical, save :: first = .true.
  if (first) then
    open (1, file='scale.dat', status='old')
    read (1, *) scale
    print *, 'welcome'
    first = .false.
  end if
  r = [norm2(x(:,2) - x(:,1)), norm2(x(:,3) - x(:,1)), norm2(x(:,3) - x(:,2))]
  call finish(v, 4000000)
end
recursive subroutine finish(v, n)
  real(8) :: v, scale, r(3)
  real(8), volatile :: large(4000000)
  common /scratch/ r, scale
  large(1) = scale
  v = large(1) * sum((r - [1.8d0, 1.8d0, 2.9d0])**2)
end
"""
FRAGILE = """subroutine pot(x, v)
  real(8) :: x(3,3), v
  real(8), pointer, volatile :: nothing => null()
  v = sum((x(:,2) - x(:,1))**2) + 2 * sum((x(:,3) - x(:,1))**2)
  if (v > 60) then
    print *, 'too far'
    FAULT
  end if
end
"""


def expected(xyz, scale):
    r = np.linalg.norm(xyz[:, [1, 2, 2]] - xyz[:, [0, 0, 1]], axis=2)
    return scale * ((r - [1.8, 1.8, 2.9]) ** 2).sum(axis=1)


def test_two_surfaces_share_no_state_even_in_threads(write, springs):
    paths = [write({"src/pot.f90": STATEFUL, "src/scale.dat": str(k)}, str(k)) for k in (2, 3)]
    potentials = [pins.load_surface(path) for path in paths]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda each: each.energy(springs.xyz), potentials * 6))
    np.testing.assert_allclose(results, [expected(springs.xyz, k) for k in (2, 3)] * 6)
    assert potentials[0].fingerprint != potentials[1].fingerprint


def test_a_routine_with_state_gives_the_same_q_on_every_backend(write):
    potential = pins.load_surface(write({"pot.f90": STATEFUL, "scale.dat": "0.2"}))
    options = {"error": 0.02, "zero": "minimum", "seed": 1}
    results = [
        pins.partition_function(potential, [2000], backend=backend, workers=workers, **options).q[0]
        for backend, workers in (("threads", 1), ("threads", 3), ("processes", 2))
    ]
    assert results[0] > 0 and len(set(results)) == 1


def test_a_routine_that_always_prints_neither_spoils_json_nor_floods(write, pins_command):
    code = STATEFUL.replace("  call finish", "  print *, 'called'\n  call finish")
    path = write({"pot.f90": code, "scale.dat": "0.2"}, zero_point_energy=0.02)
    done = pins_command("run", path, "-T", 3000, "--error", "5%", "--json")
    assert json.loads(done.stdout)["results"][0]["q"] > 0
    assert done.stderr.count("welcome") == 1 and len(done.stderr) < 10_000


@pytest.mark.parametrize(
    ("fault", "told"),
    [("stop", r"stopped .*status 0\)"), ("nothing = 1", r"crashed \(Segmentation fault\)")],
)
def test_a_routine_that_dies_gives_the_geometry_and_can_be_called_again(write, fault, told):
    potential = pins.load_surface(write({"pot.f90": FRAGILE.replace("FAULT", fault)}))
    xyz = np.tile(np.eye(3), (30000, 1, 1))
    xyz[10000] *= 7  # in the second request, with a third under way
    with pytest.raises(pins.SurfaceError, match=told + r" at the geometry \[\[7\.0.*too far"):
        potential.energy(xyz)
    assert potential.energy(xyz[:1]) == [6]


def test_a_stop_in_a_run_is_no_success(write, pins_command):
    path = write({"pot.f90": FRAGILE.replace("FAULT", "stop")})
    done = pins_command("run", path, "-T", 1000, "--backend", "processes", "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert re.search(r"pins: error: .*stopped", done.stderr) and "Traceback" not in done.stderr


def test_a_missing_data_file_or_routine_is_named(write):
    with pytest.raises(pins.SurfaceError, match=r"scale\.dat.*looks for its data in"):
        pins.load_surface(write({"pot.f90": STATEFUL}))
    with pytest.raises(pins.PinsError, match="dsyev"):
        pins.load_surface(write({"pot.f90": "subroutine pot(x, v)\n  call dsyev(x, v)\nend"}))
