"""The signal that a molecule is left to the nested survey."""

RIGID_ATOMS = 6  # up to so many, it is quick for a molecule without a torsion


class Unsupported(Exception):
    """Raised with the reason. If that `is_usual`, as for a small rigid molecule, it goes unsaid."""

    def __init__(self, reason: str, is_usual: bool = False) -> None:
        super().__init__(reason)
        self.is_usual = is_usual
