"""Genomics: each result with the gene and the variant that it is about."""

from converter.mapping.context import Context, Row
from converter.mapping.domain import Domain
from converter.mapping.reading.findings import METHOD, finding_lines, implied_lines, observation
from converter.mapping.reading.genomics import variant
from converter.mapping.reading.measurements import Measurement
from converter.mapping.reading.results import coded_value, has_value
from converter.mapping.table import Item, Kind, Line, Variable

_COMPONENT = "component.value[CodeableConcept,String]"


def _variant(item: Item[Measurement], context: Context) -> Row:
    return variant(item.resource, context)


def _presence(item: Item[Measurement], context: Context) -> Row:
    """Put the Observation's value on each component's row, which would else read as a variant that was found."""
    return {"VARSTAT": coded_value(item.resource).words} if item.path and has_value(item.resource) else {}


def _component(name: str, of: str, kind: Kind = Kind.TEXT, or_extension: str = "") -> Variable:
    """The line for a variable that a component fills. mappings/terms/genomic_components.csv has their codes."""
    return Variable(name, f"{_COMPONENT} {or_extension}", _variant, f"The component for {of}", kind)


_GENE = "extension(observation-geneticsGene)"
_LINES: list[Line] = [
    *finding_lines(),
    *implied_lines("GFTSTDTL"),
    _component("GFSYM", "the gene studied: its symbol", or_extension=_GENE),
    _component("GENENAME", "the gene studied: its name, where it has no symbol", or_extension=_GENE),
    _component("GFSYMCD", "the gene studied: its code", Kind.CODE, _GENE),
    _component(
        "GFINHERT", "the genomic source class", or_extension="extension(observation-geneticsGenomicSourceClass)"
    ),
    _component("GFRESCAT", "clinical significance"),
    _component("GFGENREF", "the reference assembly"),
    _component("GFCHROM", "the chromosome"),
    _component("GFSEQID", "the transcript or genomic reference sequence", Kind.CODE),
    _component("GFPVRID", "the dbSNP id or the discrete variant", Kind.CODE),
    _component("HGVSC", "c.HGVS", Kind.CODE),
    _component("HGVSG", "g.HGVS", Kind.CODE),
    _component("HGVSP", "p.HGVS", Kind.CODE),
    _component("ZYGOSITY", "the allelic state"),
    _component("CHGTYPE", "the type of change"),
    _component("CYTOLOC", "the cytogenetic location"),
    _component("PHENOTYP", "the associated phenotype"),
    Variable("VARSTAT", "value[CodeableConcept,String]", _presence, "On the rows of its components"),
    METHOD,
]

DOMAIN = Domain("GF", [observation(_LINES)])
