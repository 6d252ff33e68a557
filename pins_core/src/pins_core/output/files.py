"""The files that an output folder holds beside the result."""

from pins_core.output import nested, tables
from pins_core.output.cantera import cantera_text
from pins_core.pipeline.result import Result
from pins_core.pipeline.settings import Settings

DATASET = "PINS"


def result_files(settings: Settings, result: Result) -> dict[str, str]:
    """None for an unfinished result: other programs' formats have no place for that warning."""
    if not result.finished:
        return {}
    files = {"table.csv": tables.csv_text(result)}
    if result.traces:
        files |= nested.trace_files(result.traces)
    if result.species:
        stem = f"{result.isotopologue}__{DATASET}"
        files[f"{stem}.pf"] = tables.exomol_text(result.temperatures, result.q)
        files[f"{stem}.cp"] = tables.exomol_text(result.temperatures, result["cp"])
        files["q.txt"] = tables.hitran_text(result.temperatures, result.q)
        for model in result.species["fits"]:
            files[f"{model.lower()}.yaml"] = cantera_text(result, model)
    return {name: text for name, text in files.items() if text}
