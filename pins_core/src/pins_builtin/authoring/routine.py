"""Checks of the routine itself, at probe geometries: invariance, memory, threads and cost.

Each check runs in a worker, since the routine may crash.
"""

import sys
import threading
import time

import numpy as np

from pins_builtin.authoring.report import FAULT, OK, WARNING, Finding
from pins_core import PinsError
from pins_core.api import Array, Components, Surface, best_rotation, generator
from pins_core.units import WAVENUMBER

EXACT, HARMLESS = 0.01, 0.5  # cm-1: as an iterative method may differ; 0.2 % of kT at 300 K
PROBE_SIZES = np.geomspace(0.003, 0.15, 48)  # bohr: from the bottom to a bond's zero-point motion
MAX_TIMINGS, MAX_BATCH, ENOUGH = 24, 4096, 0.1  # the best of many; a run's batch; seconds in all
SLOW = 1e-4  # seconds a call, at which a run's millions take minutes
N_THREADS, N_CALLS = 4, 4  # for each thread: a race needs calls that overlap
OVERLAP, MAX_SIZE = 0.01, 50_000  # seconds that such a call should last; geometries, for memory
PATIENCE, SLOWDOWN = 20, 100  # seconds, and a multiple of the serial time, before threads are stuck
SWITCH = 1e-5  # seconds between threads, so that Python routines interleave too


def probes(surface: Surface, bottom: Array, key: int) -> Array:
    """xyz in and round the well, from the lowest; the nearer they are, the more are tried."""
    moves = generator(key, "probes").normal(size=(len(PROBE_SIZES), *bottom.shape))
    y = np.array([bottom, *(bottom + PROBE_SIZES[:, None, None] * surface.weighted_bohr * moves)])
    energies = surface.energy(y)
    n_kept = max(np.count_nonzero(energies < 1e100) * 3 // 4, 1)  # the highest may be at a wall
    return np.asarray(surface.to_xyz @ y[np.argsort(energies, kind="stable")[:n_kept]])


def _energies(surface: Surface, xyz: Array) -> Array:
    return surface.evaluate(xyz)[0] * (surface.energy_unit / WAVENUMBER)


def _change(before: Array, after: Array) -> float:
    """The largest, where neither geometry is at a wall."""
    both = np.isfinite(before) & np.isfinite(after)
    return float(np.abs(after[both] - before[both]).max(initial=0.0))


def _verdict(topic: str, change: float, cause: str, cure: str) -> Finding:
    size = f"up to {change:.2g}" if change >= 1e-4 else "less than 0.0001"
    text = f"{cause} changes the energy by {size} cm-1."
    if change < EXACT:
        return Finding(topic, OK, text)
    if change < HARMLESS:
        return Finding(topic, WARNING, f"{text} Is some part of it in single precision?")
    return Finding(topic, FAULT, f"{text} {cure}")


def invariance(components: Components, xyz: Array, key: int) -> list[Finding]:
    surface, rng = components.surface, generator(key, "invariance")
    energies = _energies(surface, xyz)
    alone = np.concatenate([_energies(surface, each[None]) for each in xyz[::-1]])[::-1]
    repeated = _change(energies, alone)
    cure = "Look for a variable that is not set afresh at each call, or a mix of the batch's rows."
    findings = [_verdict("repetition", repeated, "Another order of the calls", cure)]
    if repeated >= HARMLESS:
        return findings
    shifts = rng.normal(size=(len(xyz), 1, 3)) / surface.length_unit
    turns = best_rotation(rng.normal(size=(len(xyz), 3, 3)), np.eye(3))
    cure = "The routine must take all atoms anywhere, as x, y, z of one after the other."
    for topic, moved in (("translation", xyz + shifts), ("rotation", xyz @ turns)):
        change = _change(energies, _energies(surface, moved))
        findings.append(_verdict(topic, change, f"A {topic}", cure))
    return findings


def cost(components: Components, xyz: Array) -> float:
    """Seconds a geometry, in batches as large as a run's."""
    components.surface.evaluate(xyz[:1])
    size, best, spent = 1, np.inf, 0.0
    for _ in range(MAX_TIMINGS):
        batch, start = np.resize(xyz, (size, *xyz.shape[1:])), time.perf_counter()
        components.surface.evaluate(batch)
        seconds = time.perf_counter() - start
        best, spent, size = min(best, seconds / size), spent + seconds, min(4 * size, MAX_BATCH)
        if spent > ENOUGH:
            break
    return float(best)


def threads_agree(components: Components, xyz: Array, seconds_per_call: float) -> bool:
    surface = components.surface
    size = int(np.clip(OVERLAP / seconds_per_call, 2, MAX_SIZE))
    rows = [np.arange(k, k + size) * (2 * k + 1) % len(xyz) for k in range(N_THREADS)]
    expected, agreed = _energies(surface, xyz), []

    def call(own: Array) -> None:
        try:
            found = [_energies(surface, xyz[own]) for _ in range(N_CALLS)]
            agreed.append(np.allclose(found, expected[own], rtol=0, atol=HARMLESS))
        except PinsError:
            agreed.append(False)

    threads = [threading.Thread(target=call, args=(own,), daemon=True) for own in rows]
    deadline = time.monotonic() + PATIENCE + SLOWDOWN * N_THREADS * size * seconds_per_call
    interval = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH)
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
    finally:
        sys.setswitchinterval(interval)
    return len(agreed) == N_THREADS and all(agreed)


def thread_finding(declared: bool, agree: bool) -> Finding:
    if declared and not agree:
        text = "It is declared thread-safe, but calls from several threads disturb each other."
        return Finding("threads", FAULT, f"{text} Set thread_safe to false.")
    seen = "Threads give the serial energies" if agree else "It is not thread-safe"
    return Finding("threads", OK, seen + ("." if declared else "; runs use processes."))


def cost_finding(seconds: float) -> Finding:
    units = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    unit = next(name for name, size in units.items() if seconds + 1e-9 >= size)
    each = f"{seconds / units[unit]:.3g} {unit}"
    text = f"{each} a call, so {1e6 * seconds:.2g} core-seconds for a million."
    if seconds < SLOW:
        return Finding("cost", OK, text)
    return Finding("cost", WARNING, f"{text} A run takes millions; start with --error 1%.")
