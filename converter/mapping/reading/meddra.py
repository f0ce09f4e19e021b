"""Dictionary coding. --DECOD holds MedDRA and nothing else."""

from collections.abc import Mapping

from converter.fhir.concepts import Concept
from converter.fhir.systems import system_name
from converter.mapping.context import Context, Row


def coded(term: Concept, variables: Mapping[str, str], context: Context) -> Row:
    """Code a term by the study's MedDRA table, else by its MedDRA coding. `variables` gives each one's column."""
    displays = {coding.display for coding in term.codings if system_name(coding.system) == "meddra"} - {""}
    answer = None if len(displays) == 1 else context.terms.answer("meddra", term)
    if entry := next(iter(context.terms.own("meddra", term)), answer):
        return {variable: entry[column] for variable, column in variables.items()}
    if len(displays) != 1:
        return {}
    context.note("meddra-open", "A MedDRA coding does not say its level, and its display is taken for a preferred term")
    return {variable: min(displays) for variable, column in variables.items() if column == "term"}
