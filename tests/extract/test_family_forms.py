import pytest

from tests.support.fhir import enrolled, patient, resource, study
from tests.support.forms import FORM, choice, group, item, response
from tests.support.running import contents, convert, read_csv, rows, said, write


def asked(*questions, value=True):
    return [item(f"i{number}", value, text=text) for number, text in enumerate(questions)]


def listed(relationship, condition):
    return group("r", item("a", relationship, text="Who"), item("b", condition, text="=Illness"), text="People")


LIST = [listed("Mother", "Gout"), listed("Sister", "Asthma")]


@pytest.mark.parametrize(
    "items",
    [
        LIST,
        [group("g", *asked("Anything?"), text="Family history")],
        [item("a", "Mother", text="Which relative?"), item("b", "Gout", text="Diagnosis")],
        [group("g", *asked("Father", "Mother"), text="Diabetes")],
        [group(code, item(f"{code}.1", True, text="Breast cancer")) for code in ("MTH", "PGRFTH")],
        [group("g", *asked("Diabetes", "Stroke"), text="Has any blood relative had")],
        asked("Family history of cancer?", "Family history of diabetes?"),
        asked("Do you smoke?", "Family history of CVD"),
        asked("Has any blood relative had diabetes?"),
        [item("motherCancer", True), item("fatherCancer", False)],
    ],
)
def test_a_form_that_looks_like_a_family_history(items):
    assert f'[[questionnaires]] with url = "{FORM}"' in said(convert([patient(), response(*items)]), "family-form")


@pytest.mark.parametrize(
    "items",
    [
        asked("Feeling bad about yourself, or that you have let yourself or your family down", "Depression"),
        asked("Has a relative or friend or a doctor been concerned about your drinking?"),
        asked("How many family members do you live with?", "Have you or any family members been unable to get food?"),
        [*asked("Do you have diabetes?"), item("b", text="Do you have a family history of heart disease?")],
        asked("FH (cm)", value=31),
        asked("Has your health suffered because of your relative?", "Is your relative's illness getting worse?"),
        asked("Does your child have asthma?", "Does your child have diabetes?", "Does your child have epilepsy?"),
        [item("a", "Daughter", text="Your relationship to the patient"), item("b", "Dementia", text="Diagnosis")],
        [
            group(
                "g",
                item("a", "Mother", text="Your relative"),
                item("b", "Dementia", text="Diagnosis"),
                text="Caregiver",
            )
        ],
        [
            group("h", item("a", who, text="Relationship to you"), item("b", 40, text="Age"))
            for who in ("Son", "Mother")
        ],
    ],
)
def test_a_form_that_only_mentions_a_relative(items):
    assert not said(convert([patient(), response(*items, questionnaire="urn:intake")]), "family-form")


@pytest.mark.parametrize("output", [{}, {"subject_domains": ["QS"]}, {"domains": ["MH"]}])
def test_one_warning_for_each_form_of_subjects_without_reading_them_in_full(output, read_in_full, monkeypatch):
    monkeypatch.setattr("converter.extract.family_forms._SAMPLE", 2)
    filled = [response(*LIST, id=f"q{n}", questionnaire=f"{FORM}|{n}") for n in range(5)]
    outside = response(*LIST, id="x", of="p2", questionnaire="urn:other")
    retracted = response(*LIST, id="y", questionnaire="urn:other", status="entered-in-error")
    result = convert([study(), enrolled(), patient(), patient("p2"), *filled, outside, retracted], output=output)
    assert result.findings.query("rule == 'family-form'")["count"].tolist() == [5]
    assert ("QuestionnaireResponse/q0" in read_in_full) == ("subject_domains" in output)


def test_an_entry_with_only_a_url_silences_it():
    assert not said(convert([patient(), response(*LIST)], questionnaires=[{"url": FORM}]), "family-form")


def test_a_response_that_names_no_form():
    assert "names no Questionnaire" in said(convert([patient(), response(*LIST, questionnaire=None)]), "family-form")


@pytest.mark.parametrize("is_contained", [False, True])
def test_the_wording_may_be_the_questionnaires_alone(tmp_path, is_contained):
    items = [{"linkId": "1", "text": "Who", "type": "choice"}, {"linkId": "2", "text": "What", "type": "string"}]
    form = resource("Questionnaire", "f", url=FORM, title="Family history", item=items)
    filled = response(item("1", choice("7")), **({"questionnaire": "#f", "contained": [form]} if is_contained else {}))
    result = convert([patient(), filled, *[form] * (not is_contained)])
    assert FORM in said(result, "family-form")
    offered = read_csv(result.write(tmp_path / "out") / "audit/form-items-1.csv")
    assert [(row["link_id"], row["question"]) for row in offered] == [("1", "Who"), ("2", "What")]


def test_the_offered_table_is_read_once_it_is_filled_in(tmp_path):
    resources = [patient(), response(*LIST, item("c", 2, text="How many?"))]
    offered = (convert(resources).write(tmp_path / "out") / "audit/form-items-1.csv").read_text("utf-8-sig")
    assert offered.splitlines() == [
        "link_id,holds,relationship,term,question,group",
        "a,,,,Who,People",
        "b,,,,'=Illness,People",
        "c,,,,How many?,",
    ]
    table = write(tmp_path / "items.csv", offered.replace("\na,", "\na,relationship").replace("\nb,", "\nb,Condition"))
    result = convert(resources, questionnaires=[{"url": FORM, "items": table}])
    assert rows(result, "APMH", "SREL", "MHTERM") == [("MOTHER", "Gout"), ("SISTER", "Asthma")]
    assert not result.findings["rule"].isin(["family-form", "table-part-unread"]).any()


def test_the_offered_table_names_nobody(tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "a key that is long enough to be one, surely")
    piped = asked("Has Odalys Brandt had cancer since 2023-05-17?", "And you, Tancred?")
    filled = response(group("g", item("n", "Odalys Brandt", text="Name"), *piped, text="Family history"))
    result = convert([patient(name=[{"given": ["Tancred"]}]), filled], privacy={"key_env": "KEY"})
    offered = contents(result.write(tmp_path / "out"))["audit/form-items-1.csv"].decode()
    assert "had cancer" in offered
    assert not [word for word in ("Odalys", "Brandt", "Tancred", "2023-05-17") if word in offered]
