"""The pedigree file: what is stated or implied is placed, and nothing else."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter.terminology import roles
from tests.support.fhir import (
    chart,
    enrolled,
    extension,
    genetics,
    history,
    kinship,
    number,
    patient,
    problem,
    related,
    study,
)
from tests.support.running import SHARED, convert, needs_shared, outcome, said

PED = {"formats": ["ped"]}


def lines_of(result, folder):
    return [
        line.split("\t") for line in (result.write(folder / "out") / "pedigree/pedigree.ped").read_text().splitlines()
    ]


@pytest.fixture
def parents(tmp_path):
    """Each child's father and mother, by source id. A placeholder is ? and a number, in the order of its children."""

    def run(*relatives, subject=None, **config):
        result = convert([study(), subject or patient(), enrolled(), *relatives], output=PED, **config)
        own = result.trace.query("dataset in ('DM', 'APDM') and not evidence.str.startswith('tied')")
        own = own[~own["resource"].str.startswith("ResearchSubject")].drop_duplicates("person")
        names = {"0": "0"} | dict(zip(own["person"], own["resource"].str.partition("/")[2], strict=True))
        lines, placeholders = sorted(lines_of(result, tmp_path), key=lambda line: names.get(line[1], "~")), {}

        def name(id):
            return names.get(id) or placeholders.setdefault(id, f"?{len(placeholders) + 1}")

        run.result = result
        return {
            name(id): f"{name(father)} {name(mother)}"
            for _, id, father, mother, *_ in lines
            if {father, mother} != {"0"}
        }

    return run


def test_a_trio_has_six_columns_and_the_datasets_beside_it(tmp_path):
    result = convert(
        [patient(), history("m", "NMTH"), history("f", "NFTH"), related("c", "CAREGIVER"), problem("g", "FH: gout")],
        output=PED,
    )
    apids = dict(result.datasets["APDM"][["SREL", "APID"]].to_numpy().tolist())
    father, mother = apids["FATHER, BIOLOGICAL"], apids["MOTHER, BIOLOGICAL"]
    expected = [[father, "0", "0", "1"], [mother, "0", "0", "2"], ["S-p1", father, mother, "2"]]
    assert lines_of(result, tmp_path) == sorted(["S-p1", *line, "-9"] for line in expected)
    assert (tmp_path / "out/sdtm/apdm.xpt").exists()
    assert not said(result, "pedigree-open") + said(result, "pedigree-assumed")


def test_a_space_in_an_id_ends_no_column(tmp_path):
    assert (
        lines_of(convert([study(), patient(), enrolled(subjid="A 1", id="e")], output=PED), tmp_path)[0][1] == "S-A%201"
    )


def test_siblings_share_placeholders(parents):
    assert parents(history("a", "NSIS"), history("b", "NBRO")) == dict.fromkeys(["a", "b", "p1"], "?1 ?2")


def test_a_grandmother_and_an_aunt_hang_on_a_mother_who_is_implied(parents):
    assert parents(history("aunt", "MAUNT"), history("gran", "MGRMTH")) == {
        "aunt": "?1 gran",
        "p1": "?2 ?3",
        "?3": "?1 gran",
    }


def test_two_fathers_are_no_father(parents):
    assert parents(history("a", "FTH"), history("b", "FTH"), history("m", "NMTH"), history("g", "PGRMTH")) == {
        "p1": "0 m"
    }
    where = parents.result.findings.query("rule == 'pedigree-open'")["where"].item()
    assert where == "FamilyMemberHistory/a, FamilyMemberHistory/b, FamilyMemberHistory/g"


def test_a_father_by_birth_beats_a_plain_one(parents):
    assert parents(history("a", "FTH"), history("b", "NFTH")) == {"p1": "b ?1"}


@pytest.mark.parametrize(
    "role", ["STPFTH", "ADOPTM", "GESTM", "HSIS", "STPBRO", "COUSN", "GRMTH", "NIECE", "HUSB", "NPRN"]
)
def test_a_role_that_gives_no_parent_places_nobody(parents, role):
    assert parents(history("a", role)) == {}
    assert bool(said(parents.result, "pedigree-open")) == (role in ("HSIS", "COUSN", "GRMTH", "NIECE", "NPRN"))


def test_a_plain_role_is_placed_with_a_finding_unless_another_record_denies_it(parents):
    assert parents(history("a", "MTH")) == {"p1": "?1 a"}
    assert said(parents.result, "pedigree-assumed")
    assert parents(related("a", "MTH", identifier=number("7")), related("b", "ADOPTM", identifier=number("7"))) == {}


def test_a_husband_is_not_taken_for_the_father(parents):
    assert parents(related("h", "HUSB"), related("a", "SON"), related("b", "DAU")) == {"a": "?1 p1", "b": "?2 p1"}
    assert "share the other" in said(parents.result, "pedigree-open")


def test_the_childs_own_chart_says_that_he_is(parents):
    child = [
        chart("c", "a", birthDate="2010"),
        related("a", "DAU"),
        related("x", "NFTH", of="c", identifier=number("7")),
    ]
    assert parents(related("h", "HUSB", identifier=number("7")), *child) == {"c": "h p1"}
    assert outcome(parents.result, "RelatedPerson/x") == ("converted", "")


def test_children_who_are_born_a_day_apart_are_twins(parents):
    twins = (related(id, "DAU", birthDate=day) for id, day in (("a", "2020-05-05"), ("b", "2020-05-06")))
    assert parents(*twins) == {"a": "?1 p1", "b": "?1 p1"}


def test_the_parents_of_a_fetus_are_those_of_a_subject_who_is_one(parents):
    both = related("m", "NMTHF"), related("f", "NFTHF")
    assert parents(*both, subject=patient(birthDate=None)) == {"p1": "f m"}
    assert parents(*both) == {}


def test_the_genetics_extensions_place_a_cousin_and_a_half_sister(parents):
    def of(kind, whom):
        return [extension("family-member-history-genetics-parent", *genetics(kind, f"FamilyMemberHistory/{whom}"))]

    found = parents(
        history("aunt", "AUNT"),
        history("c", "COUSN", extension=of("mother", "aunt")),
        history("f", "NFTH"),
        history("h", "HSIS", extension=of("father", "f")),
    )
    assert found == {"c": "?1 aunt", "h": "f ?2", "p1": "f ?3"}


def test_a_parent_whose_sex_or_age_does_not_fit_is_left_out(parents):
    assert parents(history("m", "NMTH", bornDate="1990"), related("f", "NFTH", gender="female")) == {}
    assert "does not fit" in said(parents.result, "pedigree-open")


def test_nobody_is_their_own_ancestor(parents):
    both = [patient("x", birthDate=None), kinship("a", "x", "NMTH", "p1"), kinship("b", "p1", "NMTH", "x")]
    assert not any(name in value for value in parents(*both).values() for name in ("x", "p1"))


@needs_shared
def test_the_public_pedigree_has_four_generations(tmp_path):
    lines = lines_of(convert(SHARED / "fhir-examples/ga4gh-pedigree", output=PED), tmp_path)
    found = {id: pair for id, *pair in ([cell.rpartition("-")[2] for cell in line[1:4]] for line in lines)}
    assert [found[id] for id in ("1", "6", "11", "5", "Bart")] == [
        ["6", "5"],
        ["10", "11"],
        ["12", "13"],
        ["8", "9"],
        ["Homer", "Marge"],
    ]
    assert len({line[0] for line in lines}) == 3


KIN = st.sampled_from([name for name, role in roles.known_roles().items() if role.pedigree or "HALF" in role.exact])


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from("abcde"), KIN, st.sampled_from("abcde")), max_size=8), st.randoms())
def test_any_kinships_give_a_sound_pedigree_in_any_order(pairs, random):
    people = [
        patient(id, gender=sex, birthDate=None)
        for id, sex in zip("abcde", ["male", "female"] * 2 + [None], strict=True)
    ]
    resources = [*people, *(kinship(f"k{n}", *pair) for n, pair in enumerate(pairs))]
    found = convert(resources, output=PED)._conversion.pedigree
    by_id = {one.id: one for one in found}

    def depth(one, seen=()):
        assert one.id not in seen
        return 1 + max((depth(by_id[id], (*seen, one.id)) for id in (one.father, one.mother) if id), default=0)

    for one in found:
        assert depth(one) <= len(found)
        for id, sex in ((one.father, "M"), (one.mother, "F")):
            assert not id or (by_id[id].sex, by_id[id].family) == (sex, one.family)
    assert convert(random.sample(resources, len(resources)), output=PED)._conversion.pedigree == found
