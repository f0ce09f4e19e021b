"""Reproductive findings: the Observations that the tests table gives to RP."""

from converter.mapping.domain import Domain
from converter.mapping.reading.findings import SITE_AND_METHOD, finding_lines, observation

DOMAIN = Domain("RP", [observation([*finding_lines(), *SITE_AND_METHOD])], happened="RPDTC")
