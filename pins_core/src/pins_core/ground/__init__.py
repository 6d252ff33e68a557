"""The ground level of a surface, and the bound levels of a diatomic."""
