"""Load the converter's modules once, in the process that jobs are forked from, so that each job starts quickly."""

from importlib import import_module

from converter.fhir.types import PERSON_TYPES
from converter.fhir.validation import complaints

for _name in (
    "service.job_process",
    "service.results",
    "pipeline",
    "result",
    "adam",
    "checks",
    "extract.step",
    "extract.dispatch",
):
    import_module(f"converter.{_name}")
for _kind in (*PERSON_TYPES, "AdverseEvent"):
    complaints({"resourceType": _kind}, from_xml=False)
