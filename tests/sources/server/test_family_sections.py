"""A pull finds the family history that only a letter marks."""

from tests.support.fhir import LOINC, coded, enrolled, patient, problem, ref, resource, study
from tests.support.running import convert, rows
from tests.support.servers import fhir_server

P1 = ref("Patient/p1")


def test_a_condition_in_a_family_section_is_the_familys_by_search_and_by_export(tmp_path):
    listed = resource("List", "l", status="current", mode="working", subject=P1, entry=[{"item": ref("Condition/b")}])
    section = {"code": coded(LOINC, "10157-6"), "entry": [ref("Condition/a"), ref("List/l")]}
    heading = {
        "type": {"text": "Arztbrief"},
        "date": "2024-05-06",
        "author": [{"display": "Ambulanz"}],
        "title": "Brief",
    }
    letter = resource("Composition", "d", status="final", subject=P1, section=[section], **heading)
    chart = [problem(id, name, "p1") for id, name in (("a", "Darmkrebs"), ("b", "Asthma"), ("c", "Gicht"))]
    with fhir_server(tmp_path, [study(), patient(), enrolled(), letter, listed, *chart]) as url:
        for route in ("search", "bulk"):
            for own, expected in (([], []), (["MH"], ["Gicht"])):
                result = convert(url, server={"route": route}, output={"subject_domains": own})
                assert sorted(rows(result, "APMH", "MHTERM")) == ["Asthma", "Darmkrebs"]
                assert rows(result, "MH", "MHTERM") == expected
