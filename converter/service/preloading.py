"""Load modules and tables once, in the process that jobs are forked from, so that each job starts quickly.

multiprocessing ignores an ImportError here, so the imports are statements, which mypy checks.
"""

from converter.runtime.runners import loading_for_good

with loading_for_good():
    from converter import adam, checks, pipeline, result  # noqa: F401
    from converter.config.study import load_config
    from converter.extract import extract  # noqa: F401
    from converter.fhir.types import PERSON_TYPES
    from converter.fhir.validation import complaints
    from converter.index import scan  # noqa: F401
    from converter.mapping.mapping_set import built_in_mappings
    from converter.privacy.detection.words import clinical_words
    from converter.records.element_use import element_rules
    from converter.service import job_process, results  # noqa: F401
    from converter.terminology.codelists import built_in_terminology

    for _kind in (*PERSON_TYPES, "AdverseEvent"):
        complaints({"resourceType": _kind}, from_xml=False)
    load_config({})
    element_rules(built_in_mappings())
    built_in_terminology()
    clinical_words()
