"""Reproductive findings: the Observations that the tests table gives to RP."""

from functools import partial

from converter.domains.reading.measurements import findings

READERS = {"Observation": partial(findings, "RP")}
