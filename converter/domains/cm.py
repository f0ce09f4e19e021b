"""Concomitant medication: all that is not one of the study's listed treatments."""

from functools import partial

from converter.domains.reading.medication import RESOURCE_TYPES, medication

READERS = dict.fromkeys(RESOURCE_TYPES, partial(medication, "CM"))
