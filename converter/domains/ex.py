"""Exposure: medication that is one of the study's listed treatments."""

from typing import Any

from converter.domains.context import Context
from converter.domains.domain import Domain, SubjectDates
from converter.domains.reading import medication
from converter.domains.table import Item, Skip


def _was_not_given(item: Item[Any], context: Context) -> str:
    return "exposure holds only what was given" if "EXOCCUR" in item.row else ""


DOMAIN = Domain(
    "EX",
    medication.mappings(is_exposure=True, own_checks=[Skip("not given", medication.STATUS, _was_not_given)]),
    subject_dates=SubjectDates(first="RFXSTDTC", last="RFXENDTC"),
)
