"""What a mapping table can say, tried on a domain that one run adds."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module

import pytest

from converter.config.study import load_config
from converter.mapping import metadata
from converter.mapping.domain import Domain
from converter.mapping.elements import elements_of_path, lines_with_paths
from converter.mapping.mapping_set import MappingSet, built_in_mappings
from converter.mapping.rules import date, end_date, name, term, text, words, yes_or_no
from converter.mapping.table import ForEach, Join, Kind, Mapping, TableError, Variable
from converter.pipeline import flow
from converter.runtime.progress import ProgressReporter
from converter.tables.catalogue import table
from tests.support.fhir import FAMILY, amount, extension, history, patient, ref, resource
from tests.support.running import convert, outcome, qualifiers, rows, said

TERM = Variable("XATERM", "code", name)


def domain(*lines, code="XA", kind="AllergyIntolerance"):
    """Like MH, under another code."""

    def renamed(variables):
        return tuple(replace(one, name=re.sub("^MH", code, one.name)) for one in variables)

    mh = metadata.known_layout("MH")
    own = {"variables": renamed(mh.variables), "qualifiers": renamed(mh.qualifiers)}
    layout = replace(mh, name=code, domain=code, keys=("STUDYID", "USUBJID", f"{code}TERM", f"{code}SEQ"), **own)
    return Domain(code, [Mapping(kind, lines)], own_layout=layout)


def allergy(**more):
    return resource("AllergyIntolerance", "a", **{"patient": ref("Patient/w"), "code": {"text": "Nuts"}} | more)


def converted(added, *resources, workers=None, **config):
    settings = load_config({"study_id": "S"} | config)
    return flow([*FAMILY, *resources], settings, ProgressReporter(), "none", workers, mappings=MappingSet([added]))


def test_a_misspelt_variable_fails_at_once():
    with pytest.raises(TableError, match=r"XA has no variable XATREM in mappings/datasets\. The nearest is XATERM"):
        domain(Variable("XATREM", "code", words))


def with_a_misspelt_name(item, context):
    return {"XATERM": "Nuts", "XACTA": "FOOD"}


def test_a_function_cannot_give_a_variable_that_the_domain_lacks():
    added = domain(Variable("XATERM", "code", with_a_misspelt_name))
    with pytest.raises(TableError, match="gives XACTA, which mappings/datasets does not have"):
        converted(added, allergy())


@pytest.mark.parametrize("line", [Variable("ONSETAGE", "x", text), Variable("ONSETAGE", "x", text, kind=Kind.AGE)])
def test_an_age_must_be_known_as_one_with_its_unit(line):
    with pytest.raises(TableError, match="ONSETAGE is an age"):
        domain(line)


def test_a_rule_below_a_join_is_refused_since_the_json_is_gone():
    with pytest.raises(TableError, match="belongs above the Join"):
        domain(Join("", lambda item, context: None, ()), TERM)


def test_runs_in_one_process_see_only_their_own_domains():
    added = [domain(TERM._replace(name=f"{code}TERM"), code=code) for code in ("XA", "XB")]
    with ThreadPoolExecutor(2) as threads:
        one, other = threads.map(lambda own: converted(own, allergy()), added)
    plain = convert([*FAMILY, allergy()])
    assert [{"APXA", "APXB"} & set(result.datasets) for result in (one, other, plain)] == [{"APXA"}, {"APXB"}, set()]


def test_an_added_domain_reaches_the_workers(small_batches):
    assert rows(converted(domain(TERM), allergy(), workers=2), "APXA", "XATERM") == ["Nuts"]


def test_a_record_with_no_name_is_rejected():
    assert outcome(converted(domain(TERM), allergy(code=None)), "AllergyIntolerance/a") == ("rejected", "no term")


@pytest.mark.parametrize(
    ("own", "expected"), [({}, "2024-02-03"), ({"recordedDate": "2024-01-01"}, "2024-01-01"), ({"encounter": None}, "")]
)
def test_an_arrow_fills_what_the_record_does_not_say(own, expected):
    added = domain(TERM, Variable("XADTC", "recordedDate encounter->Encounter.period", date))
    visit = resource(
        "Encounter",
        "e",
        subject=ref("Patient/w"),
        status="finished",
        type=[{"text": "Visit"}],
        period={"start": "2024-02-03"},
    )
    result = converted(added, allergy(**{"encounter": ref("Encounter/e")} | own), visit)
    assert rows(result, "APXA", "XADTC") == [expected]
    assert ("Encounter/e" in set(result.trace.query("dataset == 'APXA'")["resource"])) == (expected == "2024-02-03")


@pytest.mark.parametrize(("target", "is_reported"), [("Encounter/x", True), ("urn:uuid:1", True), ("Task/x", False)])
def test_an_arrow_that_leads_nowhere_is_reported(target, is_reported):
    result = converted(
        domain(TERM, Variable("XADTC", "encounter->Encounter.period", date)), allergy(encounter=ref(target))
    )
    assert ("an Encounter that is not in the input" in said(result, "referenced-missing")) == is_reported


@pytest.mark.parametrize(("target", "why"), [("Practitioner", "cannot lead to a person"), ("Organisation", "no type")])
def test_an_arrow_to_a_person_or_to_no_type_is_refused(target, why):
    with pytest.raises(TableError, match=why):
        domain(Variable("XACAT", f"recorder->{target}.id", text))


def test_a_name_can_repeat_and_fall_back_on_another_element():
    added = domain(Variable("XATERM", "type category", name))
    assert rows(converted(added, allergy(category=["food", "biologic"])), "APXA", "XATERM") == ["food; biologic"]


def test_a_domain_with_an_end_needs_the_variables_that_the_cutoff_fills():
    added = domain(Variable("XASTDTC", "onset[x]", date), Variable("XAENDTC", "onset[x]", end_date))
    fewer = replace(added.layout, variables=tuple(one for one in added.layout.variables if one.name != "XAENRTPT"))
    with pytest.raises(TableError, match="Add XAENRTPT and XAENTPT"):
        replace(added, own_layout=fewer)


def test_several_values_are_joined_as_words_and_must_agree_as_terms():
    reactions = [{"manifestation": [{"text": sign}], "severity": sev} for sign, sev in (("A", "mild"), ("B", "severe"))]
    lines = Variable("XACAT", "reaction.manifestation", words), Variable("XASEV", "reaction.severity", term("severity"))
    result = converted(domain(TERM, *lines), allergy(reaction=reactions))
    assert rows(result, "APXA", "XACAT", "XASEV") == [("A; B", "")]
    assert "several values for XASEV" in said(result, "conflicting-values")


def test_one_repeated_element_is_rejected_without_the_others():
    reversed_ = {"severity": "severe", "modifierExtension": [extension("never-seen", valueBoolean=True)]}
    added = domain(TERM, ForEach("reaction"), Variable("XASEV", "severity", term("severity")))
    result = converted(added, allergy(reaction=[reversed_, {"severity": "mild"}]))
    assert rows(result, "APXA", "XATERM", "XASEV") == [("Nuts", "MILD")]
    assert outcome(result, "AllergyIntolerance/a") == ("converted", "in part")
    assert result.trace.query("dataset == 'APXA'")["element"].tolist() == ["reaction[1]"]


def test_a_choice_that_the_rule_cannot_read_is_reported():
    added = domain(Variable("XATERM", "description", name), Variable("XASTDTC", "start[x]", date), kind="Goal")
    goal = resource(
        "Goal", "g", subject=ref("Patient/w"), description={"text": "Walk"}, startCodeableConcept={"text": "Soon"}
    )
    result = converted(added, goal)
    assert "Goal.startCodeableConcept is not read" in said(result, "unread-element")


def test_the_cutoff_empties_what_tells_of_the_end():
    ended = Variable("ABATED", "extension(over)", yes_or_no, tells_of_the_end=True)
    added = domain(TERM, Variable("XASTDTC", "onset[x]", date), Variable("XAENDTC", "onset[x]", end_date), ended)
    record = allergy(onsetPeriod={"start": "2024", "end": "2026"}, extension=[extension("over", valueBoolean=True)])
    assert qualifiers(converted(added, record), "SQAPXA") == {"ABATED": "Y"}
    cut = converted(added, record, cutoff="2025-01-01")
    assert rows(cut, "APXA", "XASTDTC", "XAENDTC", "XAENRTPT") == [("2024", "", "ONGOING")]
    assert qualifiers(cut, "SQAPXA") == {}


def test_a_procedure_with_an_unknown_modifier_tells_of_no_death():
    stated = {"code": {"text": "Bypass"}, "contributedToDeath": True}
    doubtful = stated | {"modifierExtension": [extension("never-seen", valueBoolean=True)]}
    result = convert([*FAMILY, history("m", "MTH", procedure=[stated]), history("f", "FTH", procedure=[doubtful])])
    assert sorted(rows(result, "APDM", "DTHFL")) == ["", "", "Y"]


def test_an_element_of_another_type_gives_the_variable_that_it_gives_there():
    stated = {"code": {"text": "Gout"}, "bodySite": [{"text": "Left knee"}]}
    assert rows(convert([*FAMILY, history("m", "MTH", condition=[stated])]), "APMH", "MHTERM") == ["Gout"]
    dead = patient(deceasedBoolean=True, deceasedAge=amount(70, "a"))
    assert qualifiers(convert([dead]), "SUPPDM") == {"DTHAGE": "70", "DTHAGEU": "YEARS"}


def has_element(models, model, steps):
    if not steps or "(" in steps[0]:
        return True
    fields = {field.alias or key: field for key, field in models.get_fhir_model_class(model).model_fields.items()}
    inner = re.findall(r"(\w+)Type\b", str(fields[steps[0]].annotation)) if steps[0] in fields else []
    is_last = len(steps) == 1 or "(" in steps[1]  # A primitive can have extensions too.
    return steps[0] in fields and (is_last or (bool(inner) and has_element(models, inner[0], steps[1:])))


def test_every_line_reads_elements_that_fhir_has():
    """Tables share lines, so an element may be of one version, of one of the line's types, and one of its choices."""
    versions = [import_module(f"fhir.resources{version}") for version in (".STU3", ".R4B", "")]
    exists = {}
    for mapping in (mapping for one in built_in_mappings().domains.values() for mapping in one.mappings):
        for line, paths in lines_with_paths(mapping):
            for number, path in enumerate(paths):
                ends = [
                    (kind, element.split("."))
                    for kind, element, _ in elements_of_path(mapping.resource_type, path, line)
                ]
                for kind, depth in ((mapping.resource_type, len(path.steps)), (path.target, len(path.target_steps))):
                    own = [steps for of, steps in ends if of == kind and len(steps) >= depth]
                    key = (line.reads.split()[number], kind == path.target)
                    is_found = not depth or any(
                        has_element(models, kind, steps) for models in versions for steps in own
                    )
                    exists[key] = exists.get(key) or is_found
    unknown = [path for (path, _), is_found in exists.items() if not is_found]
    assert not unknown, f"No FHIR version has {', '.join(unknown)}. Check the spelling in the mapping table."


def test_every_variable_that_a_table_of_terms_can_fill_has_a_line():
    filled = {("GF", row["variable"]) for row in table("terms/genomic_components")}
    filled |= {("AE", row["criterion"]) for row in table("terms/seriousness") if row["criterion"]}
    assert filled <= {(code, line.name) for code, one in built_in_mappings().domains.items() for line in one.variables}
