"""Genomics: each result with the gene and the variant that it is about."""

from converter.domains.context import Context, Row
from converter.domains.declaration import Domain
from converter.domains.reading.genomics import variant
from converter.domains.reading.measurements import Measurement, finding
from converter.domains.reading.results import coded_value, has_value
from converter.domains.reading.sites import term_or_words
from converter.fhir.concepts import concept
from converter.fhir.jsonio import Json


def genomic_finding(observation: Json, measurement: Measurement, context: Context) -> Row:
    row = finding(observation, measurement, context) | variant(observation, context)
    if measurement.path and has_value(observation):  # Its row would else read as that of a variant that was found.
        row["VARSTAT"] = coded_value(observation).words
    if "method" in observation:
        row["GFMETHOD"] = term_or_words("methods", concept(observation, "method"), context)
    return row


DOMAIN = Domain(measurement=genomic_finding)
