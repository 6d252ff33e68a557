"""Classical exploration of a surface: its wells, holes and symmetry."""
