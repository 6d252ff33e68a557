"""A result as the files that other programs read."""

from pins_core import Component, provides

pins_writers = provides(
    Component("csv", ".columns:CsvWriter", "Every column with its error"),
    Component("exomol", ".columns:ExoMolWriter", "A table's Q and Cp"),
    Component("hitran", ".columns:HitranWriter", "A table's Q"),
    Component("catalogues", ".catalogues:CatalogueWriter", "log10 Q for the CDMS and JPL"),
    Component("cantera", ".cantera:CanteraWriter", "A table's NASA polynomials"),
    Component("chemkin", ".cards:ChemkinWriter", "A table's NASA7 polynomials, as therm.dat"),
    Component("cea", ".cards:CeaWriter", "A table's NASA9 polynomials, as thermo.inp"),
    Component("anesthetic", ".nested:TraceWriter", "The survey, and the first nested runs"),
)
