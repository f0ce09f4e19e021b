"""STUDYID, and what shows that the subjects belong to a study of the sponsor's."""

import re

from converter.config.study import load_config
from converter.errors import ConfigError
from converter.linkage.model import People
from converter.records.run import Run


def study_id_of(people: People, run: Run) -> str:
    theirs = run.sponsor.study_id if run.sponsor else ""
    stated = run.config.study_id or theirs or (people.study and next(iter(people.study.identifiers), people.study.id))
    if not stated:
        raise ConfigError("The study has no id. Give --study-id, or study_id in the configuration.")
    if theirs not in ("", stated):
        run.findings.add("sponsor-disagrees", "STUDYID", f"STUDYID is {stated}, and {theirs} in the sponsor's DM")
    begins_with_it = re.compile(re.escape(stated) + ("" if len(stated) > 3 else "[-_./ ]"), re.IGNORECASE).match
    if not run.sponsor and any(map(begins_with_it, people.names[: people.subject_count])):
        message = "A subject's identifier begins with the study id, which USUBJID then has twice; see [sponsor]"
        run.findings.add("see-sponsor", "USUBJID", message)
    return load_config(None, study_id=stated).study_id or ""
