"""Molecules with torsions: their survey, their guide, and trial functions for their E0."""

from pins_core import Component, provides

pins_surveys = provides(
    Component("conformers", ".surveyor:ConformerSurveyor", "Quenches and torsion scans")
)
pins_priors = provides(Component("torsional", ".prior:TorsionalPrior", "Follows the torsions"))
pins_records = provides(
    Component("torsions.z_matrix", ".z_matrix:ZMatrix"),
    Component("torsions.internals", ".internals:Internals"),
    Component("torsions.region", ".region:BondedRegion"),
    Component("torsions.ring", ".rings:RigidRing"),
    Component("torsions.motion", ".z_matrix:Motion"),
    Component("torsions.conformer", ".conformers:Conformer"),
    Component("torsions.centroids", ".centroids:Centroids"),
    Component("torsions.model", ".model:TorsionModel"),
    Component("torsions.guide", ".density:TorsionGuide"),
    Component("torsions.trial_function", ".trial:ValenceTrial"),
)
