"""Reproductive findings: the Observations that the tests table gives to RP."""

from converter.domains.context import Context, Row
from converter.domains.declaration import Domain
from converter.domains.reading.measurements import Measurement, finding, where_and_how
from converter.fhir.jsonio import Json


def reproductive_finding(observation: Json, measurement: Measurement, context: Context) -> Row:
    return finding(observation, measurement, context) | where_and_how(observation, "RP", context)


DOMAIN = Domain(measurement=reproductive_finding, happened="RPDTC")
