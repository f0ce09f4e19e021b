"""The rule that tells a name from a clinical term, and an identifier from an amount."""

import pytest

from converter.privacy.detection import identifiers
from converter.privacy.detection.identifiers import IdentifierIndex
from converter.privacy.detection.removal import redacted
from converter.terminology.lookup import NO_STUDY
from tests.support.fhir import called, extension, history, patient

X = "[REMOVED]"


def cleaned(text, is_term=False, **facts):
    index = IdentifierIndex(identifiers.unpacked([identifiers.of_person(patient(**facts))]), NO_STUDY)
    return redacted(text, index, is_term).text


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("Joan Whitlock", "Given by Joan Whitlock daily", f"Given by {X} daily"),
        ("Joan Whitlock", "WHITLOCK, JOAN", X),
        ("Joan Whitlock", "ask joan's son", f"ask {X}'s son"),
        ("Joan Whitlock", "per J. Whitlock", f"per {X}"),
        ("Joan Whitlock", "the Whitlocks", f"the {X}"),
        ("Joan Whitlock", "Whitlock's cancer", f"{X}'s cancer"),
        ("Joan Whitlock", "Joan has Crohn's disease", f"{X} has Crohn's disease"),
        ("Jürgen Müller", "Mueller, Jurgen", X),
        ("Sean O'Neil", "Mr ONeil and O'Neil", f"Mr {X} and {X}"),
        ("Jose871 Kuhn96", "for Jose871 Kuhn96", f"for {X}"),
        ("Иван Петров", "Петров принимает", f"{X} принимает"),
        ("太郎 山田", "山田さんの薬", f"{X}さんの薬"),
        ("James Parkinson", "Mr Parkinson's disease", f"Mr {X}'s disease"),
        ("James Parkinson", "James Parkinson has Parkinson's disease", f"{X} has Parkinson's disease"),
        ("James Parkinson", "James, Parkinson's disease", f"{X}, Parkinson's disease"),
        ("James Parkinson", "Parkinson's wife", f"{X}'s wife"),
        ("James Parkinson", "Parkinson", X),
        ("Rose Stone", "Rose Stone", X),
        ("Rose Stone", "given to Rose for a kidney stone", f"given to {X} for a kidney stone"),
        ("Rose Stone", "Rose says so", f"{X} says so"),
        ("Rose Stone", "Mrs Stone", f"Mrs {X}"),
        ("Li Wu", "Wu Li", X),
        ("Ed Li", "Ed had gout", f"{X} had gout"),
        ("Grace Stone", "Grace fell", f"{X} fell"),
        ("Grace Stone", "Grace", X),
        ("Rose Stone", "Wife/Rose", f"Wife/{X}"),
        ("Adaeze Okonkwo", "told by MrsOkonkwo", f"told by {X}"),
        ("Adaeze Okonkwo", "MRSOKONKWO, drokonkwo", X),
        ("Adaeze Okonkwo", "scans/AdaezeOkonkwo/intake", f"scans/{X}/intake"),
        ("Adaeze Okonkwo", "okonkwoadaeze, mrsadaezeokonkwo, aokonkwo, okonkwofamily", X),
        ("Adaeze Okonkwo", "HIVOkonkwoScan", f"HIV{X}Scan"),
        ("Ann Smith", "scanSmith", f"scan{X}"),
        ("Rose Stone", "MrsStone and RoseStone", f"{X} and {X}"),
        ("JoAnn Vane", "MrsJoAnn", X),
        ("Li Wu", "MrWu", f"Mr{X}"),
        ("Jürgen Müller", "HerrMüller, jürgenmüller", X),
        ("Ann McDonald", "MrsMcDonald, WifeMcDonald", X),
        ("Meir Lieberman", "users/liebermanm, liebermanx", f"users/{X}"),
        ("Demeiza Seo", "dseo, SEOD, seofamily, oseo", f"{X}, oseo"),
        ("John Smith", "jsmith, smithj", X),
        ("Dave deBronkart", "the deBronkarts", f"the {X}"),
        ("Johanna van Putten", "johannavan putten", X),
        ("Joan Whitlock-Stone", "Whitlock-Stone, MRSWHITLOCK-STONE", X),
        ("Ana Mark", "Ana positive. At birth Mark had none", f"{X} positive. At birth {X} had none"),
        ("Ana Mark", "ANA POSITIVE", f"{X} POSITIVE"),
        ("Ana Mark", "gave birth. mark is well", f"gave birth. {X} is well"),
        ("Bence Jones", "Bence Jones", X),
        ("Joyce Johnson", "Mrs Stevens Johnson", f"Mrs Stevens {X}"),
    ],
)
def test_a_name_is_removed(name, text, expected):
    assert cleaned(text, name=called(name)) == expected


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("James Parkinson", "Parkinson's disease"),
        ("James Parkinson", "PARKINSON DISEASE"),
        ("James Parkinson", "Parkinsons"),
        ("James Parkinson", "Parkinson"),
        ("James Parkinson", "Morbus Parkinson"),
        ("James Parkinson", "Parkinsonism"),
        ("White Parkinson", "Wolff-Parkinson-White syndrome"),
        ("Ann Hodgkin", "Non-Hodgkin lymphoma"),
        ("Ann Bell", "Bell's palsy"),
        ("Ann Graves", "Graves' disease"),
        ("Ann Noonan", "Noonan syndrome"),
        ("Ann Smith", "Smith-Lemli-Opitz syndrome"),
        ("Ann Baker", "Baker's cyst"),
        ("Ann Becker", "Becker muscular dystrophy"),
        ("Ann Willebrand", "von Willebrand factor deficiency"),
        ("Ann Hunt", "Hunt and Hess grade 3"),
        ("Ann Fisher", "Modified Fisher scale 4"),
        ("Ann Sachs", "Tay-Sachs"),
        ("Ann Graves", "Graves' ophthalmopathy"),
        ("Frank Iris", "Iris coloboma with frank bleeding"),
        ("Ann Beck", "Beck Depression Inventory"),
        ("Ann Stone", "History of Kidney Stone"),
        ("May Long", "Long QT syndrome, may recur"),
        ("Ann White", "White blood cell count"),
        ("Ann Burn", "Burns"),
        ("Yasmin Ali", "Yasmin"),
        ("Li Wu", "Li 600 mg"),
        ("Baby Girl", "Baby girl with jaundice"),
        ("Ann Pine", "Curved spine"),
        ("Ann Usen", "Drusen"),
        ("Ann Essler", "Dressler"),
        ("Mira Patel", "MiraLAX"),
        ("Mira Patel", "Patellofemoral pain, on mirabegron"),
        ("George Donald", "DiGeorge, McDonald criteria"),
        ("Angel Martin", "Angelman"),
        ("James Parkinson", "ParkinsonDisease"),
        ("Family Member", "FamilyMemberHistory"),
        ("Sam Parkinson", "Parkinsons disease"),
        ("Sam Pine", "Curved spine"),
        ("Maria Mol", "5 mmol"),
        ("John Mark", "Birth mark"),
        ("John Mark", "St. John's wort poisoning"),
        ("Myra Jones", "Bence Jones proteinuria"),
        ("Joyce Johnson", "Stevens Johnson"),
        ("Ana Long", "ANA positive"),
        ("Tia Short", "History of TIA"),
    ],
)
def test_a_clinical_term_stays(name, term):
    assert cleaned(term, is_term=True, name=called(name)) == term


@pytest.mark.parametrize("term", ["Parkinson's wife", "Fall seen by Parkinson's wife", "Gout (James)"])
def test_a_name_is_removed_from_a_term_too(term):
    assert X in cleaned(term, is_term=True, name=called("James Parkinson"))


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("Elisabeth Brönnimann-Bertholet", "EBrönnimann-Bertholet", X),
        ("Elisabeth Brönnimann-Bertholet", "MRSBRÖNNIMANN-BERTHOLET", X),
        ("Elisabeth Brönnimann-Bertholet", "Brönnimann-BERTHOLETE", X),
        ("Johanna Putten-van der Giessen", "PUTTEN-VAN DER GIESSEN", f"{X}-VAN DER {X}"),
    ],
)
def test_a_double_surname_is_no_eponym(name, text, expected):
    assert cleaned(f"Gout, per {text}", is_term=True, name=called(name)) == f"Gout, per {expected}"


def test_an_initial_counts_only_with_its_own_persons_name():
    people = [identifiers.of_person(patient(name=called(name))) for name in ("Demeiza Seo", "Abdul Koepp")]
    assert (
        redacted("dseo akoepp; aseo dkoepp", IdentifierIndex(identifiers.unpacked(people), NO_STUDY)).text
        == f"{X}; aseo dkoepp"
    )


def test_a_family_historys_name_can_be_a_description():
    index = IdentifierIndex(
        identifiers.unpacked([identifiers.of_person(history("f", "AUNT", name="Aunt Ottilie with diabetes"))]), NO_STUDY
    )
    assert redacted("Aunt Ottilie, with diabetes", index).text == f"Aunt {X}, with diabetes"


FACTS = {
    "identifier": [{"value": "900-41-7736"}, {"value": "MRN778899"}, {"value": "50000"}, {"value": "812"}],
    "telecom": [{"value": "+1 (617) 555-0142"}, {"value": "jw.home@example.org"}, {"value": "https://example.org/jw"}],
    "address": [{"line": ["12 Larkspur Street"], "city": "Edinburgh", "postalCode": "EH1 2NG", "state": "Lothian"}],
    "contact": [{"name": {"text": "Osric Vane"}}],
    "extension": [extension("patient-mothersMaidenName", valueString="Pellew")],
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SSN 900417736.", f"SSN {X}."),
        ("900 41 7736", X),
        ("mrn-778899", X),
        ("chart 778899", f"chart {X}"),
        ("call 555-0142 at 10", f"call {X} at 10"),
        ("call +1 617.555.0142", f"call {X}"),
        ("call (617) 555 0142", f"call {X}"),
        ("JW.Home@example.org", X),
        ("https://example.org/jw", X),
        ("at 12 Larkspur St, Edinburgh eh12ng, Lothian", f"at {X}, Lothian"),
        ("Osric Vane, nee Pellew", f"{X}, nee {X}"),
        ("see 50000", f"see {X}"),
        ("MRN 812", f"MRN {X}"),
        ("scans/778899/intake", f"scans/{X}/intake"),
        ("778899%20intake", f"{X}%20intake"),
        ("50000/uL", None),
        ("50000 IU weekly, 812 in all", None),
        ("500.00", None),
        ("xxx-xx-7736", None),
        ("9900-41-7736", None),
        ("Edinburgh Postnatal Depression Scale", None),
        ("lives on the street", None),
    ],
)
def test_numbers_and_places(text, expected):
    assert cleaned(text, **FACTS) == (expected or text)


@pytest.mark.parametrize("name", ["Joan Whitlock", ["Joan Whitlock"], {"given": "Joan", "family": ["Whitlock", None]}])
def test_a_name_counts_in_any_shape(name):
    assert cleaned("Joan Whitlock", name=name) == X


def test_a_known_code_system_stays_whole():
    known, facts = (
        "http://hl7.org/fhir/sid/icd-10-cm",
        {"name": called("Sid Vane"), "identifier": [{"value": "113883"}]},
    )
    assert cleaned(f"Sid: {known},E11", **facts) == f"{X}: {known},E11"
    assert cleaned("urn:oid:2.16.840.1.113883.6.96, MRN 113883", **facts) == f"urn:oid:2.16.840.1.113883.6.96, MRN {X}"
    assert cleaned(f"{known}/Vane", **facts) == f"{known}/{X}"
    assert cleaned("http://hl7.org/fhir/sid/any, http://example.org/sid/", **facts) == (
        f"http://hl7.org/fhir/sid/any, http://example.org/{X}/"
    )


def test_a_record_number_without_its_leading_zeros():
    assert cleaned("see 4471923", identifier=[{"value": "0004471923"}]) == f"see {X}"
