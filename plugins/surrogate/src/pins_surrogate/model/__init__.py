"""The stand-in: a generic force field plus a fitted polynomial. In bohr and hartree."""
