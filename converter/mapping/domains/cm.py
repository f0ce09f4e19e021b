"""Concomitant medication: all that is not exposure to one of the study's listed treatments."""

from converter.mapping.domain import Domain
from converter.mapping.reading import medication

DOMAIN = Domain("CM", medication.mappings(is_exposure=False))
