"""Atoms, domains, potentials and Jacobi coordinates."""
