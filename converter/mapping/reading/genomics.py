"""The components and extensions of HL7's genomics Observations that say which variant a result is about."""

from collections.abc import Iterator

from converter.fhir.concepts import Concept, concept, extension_concepts
from converter.fhir.elements import many
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row, check_modifiers
from converter.mapping.reading.results import coded_value
from converter.text.measurements import gene_symbols_in

DOMAIN, GENE = "GF", "GFSYM"
_EXTENSIONS = {"observation-geneticsGene": GENE, "observation-geneticsGenomicSourceClass": "GFINHERT"}
_IDENTIFIERS = ("GFSEQID", "GFPVRID", "HGVSC", "HGVSG", "HGVSP")  # Their code says more than their display.
_INHERITED = ("GERMLINE", "SOMATIC")


def variable_of(name: Concept, context: Context) -> str:
    """The GF variable that a component with this code fills. Empty for a component that is a result of its own."""
    return next((entry["variable"] for entry in context.terms.matches("genomic_components", name)), "")


def _variable(component: Json, context: Context) -> str:
    return variable_of(concept(component, "code"), context)


def _stated(observation: Json, context: Context) -> Iterator[tuple[str, Concept]]:
    """Each variable that describes the variant, with its value."""
    for component in many(observation, "component"):
        if variable := context.remembered(_variable, component, ("code",)):
            check_modifiers(component)
            yield variable, coded_value(component)
    for name, variable in _EXTENSIONS.items() if "extension" in observation else ():
        yield from ((variable, value) for value in extension_concepts(observation, name))


def names_a_gene(observation: Json, context: Context) -> bool:
    return any(variable == GENE for variable, _ in _stated(observation, context))


def variant(observation: Json, context: Context) -> Row:
    """The GF variables that say which variant the Observation is about."""
    found: dict[str, list[str]] = {}
    for variable, value in _stated(observation, context):
        if not value.words:
            context.note("not-converted", "A component that describes a variant has no code or text")
        elif variable == GENE:
            found.setdefault("GFSYMCD", []).append(value.main.code)
            symbol = next(filter(None, map(gene_symbols_in, value.wordings or [value.words])), "")
            found.setdefault(GENE if symbol else "GENENAME", []).append(symbol or "".join(value.wordings[:1]))
            continue
        words = (variable in _IDENTIFIERS and value.main.code) or value.words
        if variable == "GFINHERT":
            words = f"{words.upper()} VARIATION" if words.upper() in _INHERITED else words.upper()
        found.setdefault(variable, []).append(words)
    return {variable: "; ".join(dict.fromkeys(filter(None, own))) for variable, own in found.items()}
