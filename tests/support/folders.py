"""A quick run in an output folder."""

import pins_core as pins
from support.mishaps import QUICK, potential

SURFACE, HERE = potential(), {"backend": "threads"}


def run(folder, surface=SURFACE, **options):
    return pins.partition_function(surface, **QUICK | HERE | options, out=folder)


def refine(folder, surface=SURFACE, **options):
    return pins.resume(folder, potential=surface, **{"error": 0.002} | HERE | options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}
