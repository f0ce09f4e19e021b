"""Exposure: medication that is one of the study's listed treatments."""

from typing import Any

from converter.mapping.context import Context
from converter.mapping.domain import Domain, SubjectDates
from converter.mapping.reading import medication
from converter.mapping.table import Item, Skip


def _was_not_given(item: Item[Any], context: Context) -> str:
    return "exposure holds only what was given" if "EXOCCUR" in item.row else ""


DOMAIN = Domain(
    "EX",
    medication.mappings(is_exposure=True, own_checks=[Skip("not given", medication.STATUS, _was_not_given)]),
    subject_dates=SubjectDates(first="RFXSTDTC", last="RFXENDTC"),
)
