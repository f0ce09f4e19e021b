"""Exposure: doses of the study's listed treatments, and the orders and dispenses that the study counts as doses."""

from converter.mapping.domain import Domain, SubjectDates
from converter.mapping.reading import medication

DOMAIN = Domain("EX", medication.mappings(is_exposure=True), subject_dates=SubjectDates("RFXSTDTC", "RFXENDTC"))
