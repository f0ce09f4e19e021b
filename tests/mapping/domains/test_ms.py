"""Organisms go to MB however they are written, and each susceptibility to MS with its own organism."""

import pytest

from tests.support.fhir import FAMILY, HL7, LOINC, amount, coded, observation, ref, resource
from tests.support.running import cli, convert, outcome, rows, said

RESISTANT = {"valueCodeableConcept": coded(HL7 + "v3-ObservationInterpretation", "R", "Resistant")}


def lab(id, name, *members, **facts):
    listed = {"hasMember": [ref(f"Observation/{one}") for one in members]} if members else {}
    return observation(id, "Patient/w", {"text": name} if isinstance(name, str) else name, **listed | facts)


def derived(*sources):
    return {"derivedFrom": [ref(f"Observation/{one}") for one in sources]}


def report(*results):
    listed = [ref(f"Observation/{one}") for one in results]
    return resource("DiagnosticReport", "d", status="final", subject=ref("Patient/w"), result=listed)


def pairs(result):
    """Each drug with the organism of its group."""
    organisms = {
        group: name
        for group, name, test in rows(result, "APMB", "MBGRPID", "MBORRES", "MBTESTCD")
        if group and test == "MCORGIDN"
    }
    return sorted((agent, organisms.get(group, "")) for agent, group in rows(result, "APMS", "MSAGENT", "MSGRPID"))


COLI = {"valueString": "Escherichia coli"}
DRUG = lab("s", "Ampicillin", **RESISTANT)
SHAPES = {
    "the value": [lab("g", "Urine culture", "s", **COLI), DRUG],
    "the code": [lab("g", "Escherichia coli", "s"), DRUG],
    "the code, with a count": [lab("g", "Escherichia coli", "s", valueString="Heavy growth"), DRUG],
    "derived from": [lab("g", "Organism 1", **COLI), DRUG | derived("g")],
    "through a panel": [lab("g", "Culture", "p", **COLI), lab("p", "Susceptibility panel", "s"), DRUG],
    "beside a panel": [lab("i", "Isolate", "g", "p"), lab("g", "Organism", **COLI), lab("p", "Antibiogram", "s"), DRUG],
    "in one report": [report("g", "s"), lab("g", coded(LOINC, "630-4"), **COLI), DRUG],
    "a component": [lab("g", "Escherichia coli", component=[{"code": {"text": "Ampicillin"}, "valueString": "R"}])],
    "STU3": [lab("g", "Escherichia coli", related=[{"type": "has-member", "target": ref("Observation/s")}]), DRUG],
    "only a concentration": [lab("g", "Culture", "s", **COLI), lab("s", "Ampicillin", valueQuantity=amount(8, "mg/L"))],
    "triggered by": [lab("g", "Culture", **COLI), DRUG | {"triggeredBy": [{"observation": ref("Observation/g")}]}],
    "its focus": [lab("g", "Culture", **COLI), DRUG | {"focus": [ref("Observation/g")]}],
    "a panel that derives from one of two": [
        lab("c", "Urine culture", "g", "h", "p"),
        lab("g", "Organism", **COLI),
        lab("h", "Organism", valueString="Proteus mirabilis"),
        lab("p", "Antibiogram", "s", **derived("g")),
        DRUG,
    ],
    "the same isolate": [
        report("g", "h", "s"),
        lab("g", "Organism", specimen=ref("Specimen/1"), **COLI),
        lab("h", "Organism", specimen=ref("Specimen/2"), valueString="Proteus mirabilis"),
        DRUG | {"specimen": ref("Specimen/1")},
    ],
    "in a cycle": [lab("g", "Culture", "s", **COLI | derived("s")), DRUG],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_susceptibility_has_the_group_of_its_organism(shape):
    result = convert([*FAMILY, *SHAPES[shape]])
    assert (pairs(result), rows(result, "APLB", "LBTEST")) == ([("Ampicillin", "Escherichia coli")], [])


def test_two_organisms_of_one_culture_keep_their_own_drugs_date_and_specimen(tmp_path):
    culture = lab("c", "Wound culture", "a", "b", specimen=ref("Specimen/x"))
    organisms = [lab("a", "Proteus mirabilis", "s", day=""), lab("b", "RARE BUG", "t", day="")]
    drugs = [DRUG | {"effectiveDateTime": None}, lab("t", "Drug X", day="", **RESISTANT)]
    result = convert([*FAMILY, culture, *organisms, *drugs, resource("Specimen", "x", type={"text": "Pus"})])
    assert pairs(result) == [("Ampicillin", "Proteus mirabilis"), ("Drug X", "RARE BUG")]
    assert (
        rows(result, "APMS", "MSDTC", "MSSPEC")
        == rows(result, "APMB", "MBDTC", "MBSPEC")
        == [("2024-04-01", "PUS")] * 2
    )
    assert cli("validate", result.write(tmp_path / "out") / "sdtm").returncode == 0


def test_a_susceptibility_beside_two_organisms_is_given_to_neither():
    organisms = [lab("a", "Culture", **COLI), lab("b", "Culture", valueString="Proteus mirabilis")]
    result = convert([*FAMILY, report("a", "b", "s"), *organisms, DRUG])
    assert (pairs(result), bool(said(result, "organism-unknown"))) == ([("Ampicillin", "")], True)


@pytest.mark.parametrize(
    ("name", "facts", "expected"),
    [
        ("Ampicillin", RESISTANT, ("MICROSUS", "Ampicillin", "RESISTANT", "")),
        (coded(LOINC, "18864-9"), {"valueString": "S"}, ("MICROSUS", "Ampicillin", "SUSCEPTIBLE", "")),
        ("Ampicillin MIC", {"valueString": "<=2"}, ("MIC", "Ampicillin", "<=2", "")),
        (
            coded(LOINC, "0-0", "Colistin [Susceptibility] by Disk diffusion (KB)"),
            {"valueQuantity": amount(9, "mm"), "interpretation": [RESISTANT["valueCodeableConcept"]]},
            ("DIAZOINH", "Colistin", "9", "RESISTANT"),
        ),
        (
            "Amikacin",
            {"valueString": "0.25: Susceptible"},
            ("MICROSUS", "Amikacin", "0.25: Susceptible", "SUSCEPTIBLE"),
        ),
    ],
)
def test_the_test_goes_by_the_kind_of_result(name, facts, expected):
    result = convert([*FAMILY, lab("s", name, **facts)])
    assert rows(result, "APMS", "MSTESTCD", "MSAGENT", "MSSTRESC", "MSRESCAT") == [expected]
    assert not said(result, "unmapped-code")


@pytest.mark.parametrize(
    "record",
    [
        lab("o", "Vancomycin", valueQuantity=amount(15, "mg/L")),
        lab("o", "Aspirin response", valueString="Resistant"),
        lab("o", "Troponin, high sensitivity", valueString="Indeterminate"),
        lab("o", "Allergen", valueString="Aspergillus fumigatus"),
    ],
)
def test_what_only_looks_like_microbiology_stays_in_lb(record):
    assert [name for name in convert([*FAMILY, record]).datasets if name in ("APLB", "APMB", "APMS")] == ["APLB"]


@pytest.mark.parametrize(
    ("member", "is_found"),
    [
        (lab("o", "YEAST", valueString="No susceptibility data present"), True),
        (lab("o", "Salmonella"), True),
        (lab("o", "Salmonella", valueString="___"), True),
        (lab("o", "Salmonella", valueString="Not detected"), False),
        (lab("o", "Salmonella", dataAbsentReason={"text": "Not performed"}), False),
        (lab("o", "Result", valueString="No Salmonella isolated"), False),
        (lab("o", "Salmonella PCR"), False),
    ],
)
def test_a_member_of_a_culture_is_an_organism_only_if_it_was_found(member, is_found):
    result = convert([*FAMILY, lab("c", "Stool culture", "o"), member])
    assert [test == "MCORGIDN" for test in rows(result, "APMB", "MBTESTCD")] == [is_found]


def test_a_panel_that_is_only_flagged_abnormal_gives_no_row():
    panel = lab("p", "Electrolytes", "o", interpretation=[{"text": "Abnormal"}])
    result = convert([*FAMILY, panel, lab("o", coded(LOINC, "2823-3"), valueQuantity=amount(6, "mmol/L"))])
    assert outcome(result, "Observation/p") == ("excluded", "a panel")


def test_a_study_that_asks_for_lb_alone_is_told_of_ms():
    assert "MS" in said(convert([*FAMILY, DRUG], output={"domains": ["LB"]}), "domain-left-out")


def test_analysis_never_pools_drugs_or_organisms(tmp_path):
    def mic(id, drug, value):
        return lab(id, drug, day="2024-02-01", valueQuantity=amount(value, "mg/L"))

    organisms = [lab("a", "Proteus mirabilis", "s", "t"), lab("b", "Escherichia coli", "u")]
    drugs = [mic("s", "Ampicillin", 32), mic("t", "Colistin", 1), mic("u", "Ampicillin", 2)]
    result = convert([*FAMILY, *organisms, *drugs], analysis={})
    found = rows(result, "APADMS", "MSAGENT", "PARAMCD", "AVAL", "BASE")
    assert found == [("Ampicillin", "MIC", 2, ""), ("Ampicillin", "MIC", 32, ""), ("Colistin", "MIC2", 1, "")]
    assert cli("validate", result.write(tmp_path / "out")).returncode == 0


@pytest.mark.parametrize(
    "others",
    [
        [report("g", "x", "s"), lab("x", "Proteus mirabilis", "s", status="entered-in-error"), DRUG],
        [report("g", "s"), DRUG | derived("gone")],
        [report("g", "s"), DRUG | {"specimen": ref("Specimen/blood")}],
    ],
)
def test_the_only_organism_of_a_report_is_not_assumed_where_there_may_be_another(others):
    organism = lab("g", "Culture", specimen=ref("Specimen/urine"), **COLI)
    assert pairs(convert([*FAMILY, organism, *others])) == [("Ampicillin", "")]


def test_an_organism_that_no_word_shows_is_told():
    assert [
        bool(said(convert([*FAMILY, lab("g", name, "s"), DRUG]), "organism-assumed")) for name in ("Card 7", "MRSA")
    ] == [True, False]


def test_a_count_has_the_group_of_its_organism():
    result = convert([*FAMILY, lab("g", "Culture", "n", **COLI), lab("n", "Growth", valueString="Scanty")])
    assert rows(result, "APMB", "MBGRPID") == ["ORG1", "ORG1"]


def test_a_drugs_components_and_its_bare_interpretation_are_its_results(tmp_path):
    parts = [
        {"code": {"text": "MIC"}, "valueQuantity": amount(2, "mg/L")},
        {"code": {"text": "Reading"}, "valueString": "S"},
    ]
    bare = lab("t", "Colistin", interpretation=[RESISTANT["valueCodeableConcept"]])
    result = convert([*FAMILY, lab("s", coded(LOINC, "18864-9"), component=parts), bare])
    assert rows(result, "APMS", "MSAGENT", "MSSTRESC") == [
        ("Ampicillin", "2"),
        ("Ampicillin", "SUSCEPTIBLE"),
        ("Colistin", "RESISTANT"),
    ]
    assert cli("validate", result.write(tmp_path / "out") / "sdtm").returncode == 0


@pytest.mark.parametrize(
    ("name", "domain"),
    [
        ("MRSA screen", "MB"),
        ("Norovirus NAAT", "MB"),
        ("Gram stain", "MB"),
        ("Varicella IgG", "IS"),
        ("Nuclear Ab", "IS"),
        ("Antibody screen", "LB"),
        ("Total IgG", "LB"),
        ("Yeast", "LB"),
        ("Karyotype, cell culture", "LB"),
    ],
)
def test_a_test_for_an_infection_is_known_by_its_name(name, domain):
    result = convert([*FAMILY, lab("o", name, valueString="Susceptible" if domain == "IS" else "Seen")])
    assert [name for name in result.datasets if name in ("APLB", "APMB", "APMS", "APIS")] == [f"AP{domain}"]


def test_a_test_whose_only_member_is_a_comment_is_told_and_the_comment_is_no_result():
    comment = lab("c", coded("http://snomed.info/sct", "37331000000100"), valueString="Pregnancy test")
    result = convert([*FAMILY, lab("o", "Pregnancy test", "c", comment="NEGATIVE"), comment])
    assert ("APLB" in result.datasets, len(result.findings.query("rule == 'no-row'"))) == (False, 2)
