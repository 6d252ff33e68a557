"""Atoms, domains and potentials; Jacobi coordinates, wells and their symmetry."""
