"""Build ADPREG, which has one row for each pregnancy and infant."""

from itertools import groupby

from converter.adam.imputation import sas_date
from converter.adam.layouts import copied_variables, derived_variables
from converter.audit.findings import Findings
from converter.mapping.metadata import Layout
from converter.sdtm.assembly import Assembled
from converter.sdtm.dataset import Dataset, fitted
from converter.sdtm.pregnancies import ADPREG
from converter.tables import columns

_LABEL, _STRUCTURE = "Pregnancy Analysis Dataset", "One record per pregnancy per infant or other outcome"


def _order(row: dict[str, str]) -> tuple[str, str, int, bool, list[str]]:
    rest = [row.get(name, "") for name in ("PREGENDT", "OUTCOME", "APID", "CHILDID", "LINKMTH")]
    return row["USUBJID"], row["MOTHERID"], int(row["PREGNUM"]), not row["LINKMTH"], rest


def pregnancy_dataset(sdtm: Assembled, findings: Findings) -> Dataset | None:
    if not sdtm.pregnancies.rows:
        findings.add("analysis-gap", ADPREG, "No record tells of a pregnancy, so there is no ADPREG")
        return None
    by_subject = groupby(sorted(sdtm.pregnancies.rows, key=_order), lambda row: row["USUBJID"])
    rows = [row | {"ASEQ": str(number)} for _, own in by_subject for number, row in enumerate(own, 1)]
    frame = columns.from_rows(rows)
    frame["STUDYID"] = columns.constant(sdtm.naming.study_id, len(frame))
    for name in ("PREGSTDT", "PREGENDT"):
        frame[name] = columns.each(columns.column(frame, name), sas_date, float)
    variables = (*copied_variables(sdtm.subjects, ["STUDYID"]), *derived_variables("adpreg"))
    return fitted(
        Layout(ADPREG, _LABEL, "", "ADAM OTHER", _STRUCTURE, ("STUDYID", "USUBJID", "ASEQ"), variables), frame
    )
