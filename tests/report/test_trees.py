"""What a family tree says: who descends from whom, and that it says no more than the data."""

import math
from itertools import combinations

import msgspec
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from converter.report.trees.drawing import draw
from converter.sdtm.family_trees import FamilyTrees
from tests.support.fhir import SNOMED, amount, coded, extension, genetics, history, patient, problem, related
from tests.support.running import SHARED, convert, needs_shared, write


def tree_of(*resources, condition=None, **config):
    families = convert([patient(gender="female", birthDate="1980-05-01"), *resources], **config)._conversion.families
    return draw(families.largest[0], families, condition)


def family(*codes):
    return [history(f"f{n}", {"text": code} if code.islower() else code) for n, code in enumerate(codes)]


def child_of(id, role, **parents):
    stated = (genetics(side, f"FamilyMemberHistory/{whom}") for side, whom in parents.items())
    return history(id, role, extension=[extension("family-member-history-genetics-parent", *one) for one in stated])


def joined(tree, kind):
    names = {one.person.id: "; ".join(one.person.terms) or ("I" if one.person.id else "?") for one in tree.symbols}
    return sorted(sorted(names[id] for id in line.joins) for line in tree.lines if line.kind == kind)


def apart(tree):
    on_a_line = {id for line in tree.lines for id in line.joins}
    return sorted(term for one in tree.symbols if one.person.id not in on_a_line for term in one.person.terms)


def test_children_descend_from_the_couple_and_siblings_share_a_line():
    tree = tree_of(*family("MTH", "FTH", "SIS", "MGRMTH", "MAUNT"))
    assert joined(tree, "couple") == [["FATHER", "MOTHER"]]
    assert joined(tree, "descent") == [
        ["AUNT, MATERNAL", "GRANDMOTHER, MATERNAL", "MOTHER"],
        ["FATHER", "I", "MOTHER", "SISTER"],
    ]


def test_a_partner_is_not_taken_for_the_other_parent():
    tree = tree_of(*family("HUSB", "SON"))
    assert (joined(tree, "couple"), joined(tree, "descent")) == ([["HUSBAND", "I"]], [["I", "SON, BIOLOGICAL"]])


def test_of_two_fathers_neither_is_drawn_and_who_is_not_kin_stands_apart():
    tree = tree_of(*family("FTH", "FTH", "MTH", "STPMTH", "GRMTH"), related("friend", "FRND"))
    assert joined(tree, "descent") == [["I", "MOTHER"]]
    assert apart(tree) == ["FATHER", "FATHER", "FRIEND", "GRANDMOTHER", "MOTHER, STEP"]
    assert [words for words, _ in tree.captions] == ["Family that the data does not place", "Not known to be kin"]


def test_a_parent_is_implied_only_where_someone_hangs_on_them():
    assert [one.person.sex for one in tree_of(*family("MGRMTH")).symbols if not one.person.id] == ["F"]
    assert joined(tree_of(*family("SIS")), "siblings") == [["I", "SISTER"]]


def test_a_half_sister_does_not_share_the_subjects_line():
    lines = joined(tree_of(*family("MTH", "maternal half sister")), "descent")
    assert lines == [["?", "I", "MOTHER"], ["MOTHER", "SISTER, BIOLOGICAL MATERNAL HALF"]]


def test_a_stated_parent_places_a_cousin():
    stated = extension("family-member-history-genetics-parent", *genetics("mother", "FamilyMemberHistory/aunt"))
    tree = tree_of(history("aunt", "MAUNT"), history("cousin", "MCOUSN", extension=[stated]))
    assert ["AUNT, MATERNAL", "COUSIN, MATERNAL"] in joined(tree, "descent")


@pytest.mark.parametrize(("code", "mark"), [("ITWINSIS", "H"), ("TWINSIS", "a"), ("FTWINSIS", "")])
def test_twins_show_their_zygosity(code, mark):
    (line,) = (line for line in tree_of(*family(code, "BRO")).lines if line.kind == "twins")
    assert (len(line.joins), "".join(one for one in "Ha" if one in line.path)) == (2, mark)


def test_ages_and_shading_by_one_named_condition():
    relatives = [
        history("m", "MTH", "Gout", "Asthma", deceasedAge=amount(62, "a")),
        history("f", "FTH", "gout", ageAge=amount(70, "a")),
    ]
    tree = tree_of(*relatives, condition="Gout")
    assert (tree.condition.lower(), sum(one.is_shaded for one in tree.symbols)) == ("gout", 2)
    assert sorted(one.label[-1] for one in tree.symbols) == ["70 years", "b. 1980", "d. 62 years"]
    assert [one.person.terms for one in tree_of(*relatives, condition="asthma").symbols if one.is_shaded] == [
        ["MOTHER"]
    ]


VISITS = [history("m", "MTH", "Well child visit", "Gout"), history("f", "FTH", "Well child visit")]


def shaded(tree):
    return tree.condition, [term for one in tree.symbols if one.is_shaded for term in one.person.terms]


def test_only_what_the_study_asks_about_or_the_user_picks_is_shaded(tmp_path):
    asks = {"prespecified": write(tmp_path / "asked.csv", "gout\n")}
    assert shaded(tree_of(*VISITS)) == ("", [])
    assert shaded(tree_of(*VISITS, tables=asks)) == ("Gout", ["MOTHER"])
    assert shaded(tree_of(VISITS[1], tables=asks)) == ("", [])
    assert shaded(tree_of(*VISITS, condition="", tables=asks)) == ("", [])
    assert len(shaded(tree_of(*VISITS, condition="Well child visit", tables=asks))[1]) == 2


def test_families_that_were_stored_without_the_asked_conditions_are_drawn():
    stored = msgspec.to_builtins(convert([patient(), *VISITS])._conversion.families)
    del stored["asked"]
    families = msgspec.json.decode(msgspec.json.encode(stored), type=FamilyTrees)
    assert shaded(draw(families.largest[0], families, "Gout")) == ("Gout", ["MOTHER"])


@pytest.mark.parametrize("standard", ["3.4", "4.0"])
def test_one_code_is_shaded_under_all_its_words(standard):
    relatives = [
        history(role, role, {"code": coded(SNOMED, "254837009", text=text)})
        for role, text in (("MTH", "Breast cancer"), ("SIS", "Ca breast"))
    ]
    tree = tree_of(*relatives, condition="Breast cancer or Ca breast", output={"standard": standard})
    assert (tree.conditions, sum(one.is_shaded for one in tree.symbols)) == (["Breast cancer or Ca breast"], 2)


def test_the_subject_is_not_drawn_as_unaffected_where_their_history_was_not_converted():
    resources = [history("m", "MTH", "Gout"), problem("c", {"text": "Gout"})]
    trees = [tree_of(*resources, condition="Gout", output=output) for output in ({}, {"subject_domains": ["MH"]})]
    assert [(tree.symbols[0].is_unknown, tree.symbols[0].is_shaded) for tree in trees] == [(True, False), (False, True)]


def test_the_conditions_of_blood_relatives_are_listed_first():
    others = [history(role, role, "Asthma") for role in ("STPDAU", "MTHINLAW", "HUSB")]
    assert tree_of(history("m", "MTH", "Gout"), *others).conditions == ["Gout", "Asthma"]


def test_a_date_of_death_is_shown_where_no_age_is_stated():
    tree = tree_of(history("m", "MTH", bornDate="1920", deceasedDate="2001-03"))
    assert tree.symbols[1].label[-1] == "b. 1920 d. 2001"


def test_the_parents_of_a_second_partner_do_not_part_the_grandparents():
    strangers = [history(id, "FAMMEMB", sex={"text": sex}) for id, sex in (("x", "male"), ("y", "female"))]
    partner = child_of("partner", "STPFTH", father="x", mother="y")
    half = child_of("half", "HBRO", father="partner", mother="f0")
    tree = tree_of(*family("MTH", "FTH", "MGRMTH", "MGRFTH"), *strangers, partner, half)
    top = sorted(
        (one.at.x, one.person.terms[0][:6]) for one in tree.symbols if one.at.y == min(s.at.y for s in tree.symbols)
    )
    assert [words for _, words in top] == ["GRANDF", "GRANDM", "FAMILY", "FAMILY"]


def test_with_privacy_the_report_names_no_condition_in_free_text(monkeypatch, tmp_path):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 16)
    packages = [convert([patient(), history("m", "MTH", "Gout")], **config) for config in ({}, {"privacy": {}})]
    assert ["Gout" in (one.write(tmp_path / "out") / "report.html").read_text() for one in packages] == [True, False]


@needs_shared
def test_hl7s_examples_have_no_second_father():
    families = convert(SHARED / "fhir-examples/hl7-r4")._conversion.families
    tree = draw(families.largest[0], families)
    assert ["I", "MOTHER, BIOLOGICAL", "SISTER, BIOLOGICAL"] in joined(tree, "descent")
    assert apart(tree).count("FATHER") == apart(tree).count("MOTHER") == 2


ROLES = [
    "MTH",
    "FTH",
    "SIS",
    "BRO",
    "SON",
    "DAU",
    "HUSB",
    "FMRSPS",
    "MGRMTH",
    "MGRFTH",
    "PGRMTH",
    "MAUNT",
    "PUNCLE",
    "ITWINSIS",
    "TWINBRO",
    "COUSN",
    "FRND",
]


@settings(max_examples=25)
@given(st.lists(st.sampled_from([*ROLES, "paternal half brother"]), min_size=1, max_size=14))
def test_everyone_is_drawn_once_and_no_symbol_covers_another(codes):
    tree = tree_of(*family(*codes))
    assert sum(bool(one.person.id) for one in tree.symbols) == len(codes) + 1
    for one, other in combinations((symbol.at for symbol in tree.symbols), 2):
        assert one.y != other.y or abs(one.x - other.x) > 100


def test_an_estimated_age_is_marked():
    assert tree_of(history("m", "MTH", ageAge=amount(50, "a"), estimatedAge=True)).symbols[1].label[-1] == "~50 years"


def pixels(stroke):
    steps = int(stroke.length) + 1
    return {tuple(map(round, stroke.at(step / steps))) for step in range(steps + 1)}


def touching(tree):
    """Where two lines meet, other than near a person whom both join, or where children leave their parents' line."""
    drawn = [(line, set().union(*map(pixels, line.strokes))) for line in tree.lines]
    for (line, own), (other, others) in combinations(drawn, 2):
        if line.kind == "couple" and set(line.joins) == set(other.joins[:2]):
            continue
        shared = [one.at for one in tree.symbols if one.person.id in set(line.joins) & set(other.joins)]
        near = {(x + across, y + down) for x, y in own for across in (-1, 0, 1) for down in (-1, 0, 1)}
        yield from (point for point in near & others if all(math.dist(point, person) > 30 for person in shared))


@settings(max_examples=25)
@given(
    children=st.lists(st.integers(0, 2), max_size=5),
    half_siblings=st.lists(st.integers(1, 2), max_size=3),
    others=st.lists(st.sampled_from(ROLES[2:]), max_size=5),
)
@example(children=[1, 1, 1, 1], half_siblings=[], others=[])
@example(children=[], half_siblings=[1, 1, 1], others=["SIS", "MAUNT", "MGRMTH"])
def test_lines_meet_only_where_the_data_gives_a_relationship(children, half_siblings, others):
    resources = family("MTH", "FTH", *others)
    for n, count in enumerate(children):
        resources += [
            history(f"ex{n}", "FMRSPS"),
            *(child_of(f"c{n}{m}", "SON", father=f"ex{n}") for m in range(count)),
        ]
    for n, count in enumerate(half_siblings):
        own = (child_of(f"h{n}{m}", "HBRO", father=f"step{n}", mother="f0") for m in range(count))
        resources += [history(f"step{n}", "STPFTH"), *own]
    assert next(touching(tree_of(*resources)), None) is None


def test_of_a_mothers_partners_the_father_stands_next_to_her():
    steps = [history(f"p{n}", "STPFTH") for n in range(3)]
    tree = tree_of(
        *family("MTH", "FTH"), *steps, *(child_of(f"c{n}", "HBRO", father=f"p{n}", mother="f0") for n in range(3))
    )
    row = [
        one.person.terms[0] for one in sorted(tree.symbols, key=lambda one: one.at) if one.at.y < tree.symbols[0].at.y
    ]
    assert abs(row.index("FATHER") - row.index("MOTHER")) == 1


@pytest.mark.parametrize("words", ["father's brother's wife", "uncle's wife", "wife of paternal uncle"])
def test_an_aunt_by_marriage_is_not_drawn_as_a_fathers_sister(words):
    aunt = coded("http://terminology.hl7.org/CodeSystem/v3-RoleCode", "PAUNT", text=words)
    assert apart(tree_of(history("f", "FTH"), history("a", aunt))) == ["AUNT, PATERNAL"]


def test_two_half_siblings_are_not_given_two_fathers():
    lines = joined(tree_of(*family("maternal half sister", "maternal half brother")), "descent")
    assert lines == [["?", "?", "I"], ["?", "BROTHER, BIOLOGICAL MATERNAL HALF", "SISTER, BIOLOGICAL MATERNAL HALF"]]


def test_a_denial_in_words_is_not_shaded():
    assert tree_of(history("m", "MTH", "No history of asthma", "Gout")).conditions == ["Gout"]
