"""Reproductive findings: the Observations that the tests table gives to RP."""

from converter.domains.declaration import Domain
from converter.domains.reading.measurements import finding

DOMAIN = Domain(measurement=finding)
