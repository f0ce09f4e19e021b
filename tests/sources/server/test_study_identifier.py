"""A pull finds the ResearchStudies by an identifier in cohort.study."""

import pytest

from tests.support.fhir import enrolled, number, patient, study
from tests.support.running import convert, rows
from tests.support.servers import fhir_server


@pytest.mark.parametrize("named", ["FAM", "http://example.org/person|FAM"])
def test_each_study_with_the_identifier_is_pulled(named, tmp_path):
    resources = [study("a", identifier=number("FAM")), study("b", identifier=number("FAM")), study("t")]
    for place, name in enumerate("abt", 1):
        resources += [patient(f"p{place}"), enrolled(f"p{place}", f"00{place}", study=name)]
    with fhir_server(tmp_path, resources) as url:
        assert rows(convert(url, cohort={"study": named}), "DM", "SUBJID") == ["001", "002"]
