"""Imported once by the process that jobs are forked from, so that each job starts warm."""

import converter.adam
import converter.checks
import converter.extract.step
import converter.package.writer
import converter.pipeline
import converter.result  # noqa: F401
from converter.fhir.types import PERSON_TYPES
from converter.fhir.validation import complaints

for _kind in (*PERSON_TYPES, "AdverseEvent"):
    complaints({"resourceType": _kind}, from_xml=False)
