"""Which datasets are ADaM, and of which structure."""

import re

from converter.sdtm.dataset import Dataset, text
from converter.tables import columns

ADSL, BDS, OCCDS, OTHER = "ADSL", "BDS", "OCCDS", "OTHER"
_TOPIC = re.compile(r"(AE|MH|CE|DV|HO)TERM|(CM|EX|SU|PR)TRT")


def is_analysis(dataset: Dataset) -> bool:
    """A sponsor may have an SDTM domain AD of its own."""
    domains = set(columns.distinct(text(dataset, "DOMAIN")))
    return bool(re.fullmatch(r"(AP)?AD\w+", dataset.name)) and domains.isdisjoint(("AD", "APAD"))


def structure_of(dataset: Dataset) -> str:
    if dataset.name == ADSL:
        return ADSL
    if re.fullmatch(r"(AP)?AD(AE|MH|CM)", dataset.name):
        return OCCDS
    if "PARAM" in dataset.frame or "PARAMCD" in dataset.frame:
        return BDS
    if any(_TOPIC.fullmatch(str(name)) for name in dataset.frame):
        return OCCDS
    return BDS if "AVAL" in dataset.frame or "AVALC" in dataset.frame else OTHER


def person_name(dataset: Dataset) -> str:
    return "APID" if dataset.name.startswith("AP") else "USUBJID"
