"""Concomitant medication: all that is not one of the study's listed treatments."""

from converter.mapping.domain import Domain
from converter.mapping.reading import medication
from converter.mapping.table import DERIVED, Variable

_OCCURRENCE = [
    Variable("CMPRESP", "", medication.status, "Y where CMOCCUR has a value", origin=DERIVED),
    Variable("CMOCCUR", medication.STATUS, medication.status, "N where it was not taken, U where that is unknown"),
]

DOMAIN = Domain("CM", medication.mappings(is_exposure=False, own_lines=_OCCURRENCE))
