"""Registers the backend `mpi`, without starting MPI."""

from pins_core import Component, hookimpl


@hookimpl
def pins_backends() -> list[Component]:
    return [Component("mpi", "pins_mpi.backend:MPIBackend", "The ranks of mpiexec or srun")]
