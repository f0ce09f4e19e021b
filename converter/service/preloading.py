"""Load the converter's modules once, in the process that jobs are forked from, so that each job starts quickly.

multiprocessing ignores an ImportError here, so the imports are statements, which mypy checks.
"""

from converter import adam, checks, pipeline, result  # noqa: F401
from converter.extract import extract  # noqa: F401
from converter.fhir.types import PERSON_TYPES
from converter.fhir.validation import complaints
from converter.index import scan  # noqa: F401
from converter.service import job_process, results  # noqa: F401

for _kind in (*PERSON_TYPES, "AdverseEvent"):
    complaints({"resourceType": _kind}, from_xml=False)
