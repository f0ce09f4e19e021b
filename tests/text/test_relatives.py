import pytest

from converter.terminology.roles import known_roles, role_in
from tests.support.fhir import HL7, SNOMED, coded, patient, related
from tests.support.running import convert, rows, said

WORDS = """
step dad | FATHER, STEP
mat. grandmother | GRANDMOTHER, MATERNAL
MGM | GRANDMOTHER, MATERNAL
half sister (paternal) | SISTER, BIOLOGICAL PATERNAL HALF
1/2 brother | BROTHER, HALF
Father of baby | FATHER, BIOLOGICAL OF SUBJECT'S CHILD
Offspring | CHILD, BIOLOGICAL
Other family member | FAMILY MEMBER
Great-aunt, maternal | GREAT-AUNT, MATERNAL
great grandma | GREAT-GRANDMOTHER
step-grandfather | GRANDFATHER, STEP
adopted brother | BROTHER, ADOPTIVE
foster mum | MOTHER, FOSTER
mom in law | MOTHER-IN-LAW
ex-boyfriend | PARTNER, FORMER
Ex wife | SPOUSE, FORMER
older sister #2 | SISTER
patient's bio mom | MOTHER, BIOLOGICAL
Dad’s sister | AUNT, PATERNAL
uncle on mother's side | UNCLE, MATERNAL
wife's father | FATHER-IN-LAW
maternal niece | NIECE
Stiefmutter | MOTHER, STEP
Großvater väterlicherseits | GRANDFATHER, PATERNAL
Urgroßmutter | GREAT-GRANDMOTHER
Schwiegersohn | SON-IN-LAW
kleindochter | GRANDDAUGHTER
halfbroer | BROTHER, HALF
abuela materna | GRANDMOTHER, MATERNAL
Tío | UNCLE
grand-mère | GRANDMOTHER
demi-sœur | SISTER, HALF
petit-fils | GRANDSON
Mother's boyfriend | UNKNOWN
not the father | UNKNOWN
sister of mother | AUNT, MATERNAL
father of the mother | GRANDFATHER, MATERNAL
mother of a friend | UNKNOWN
oma van moederskant | GRANDMOTHER, MATERNAL
mother and father | UNKNOWN
step aunt | UNKNOWN
great great grandmother | UNKNOWN
belle-mère | UNKNOWN
brother's friend | UNKNOWN
maternal and paternal cousin | UNKNOWN
"""


@pytest.mark.parametrize(("words", "term"), [line.split(" | ") for line in WORDS.strip().splitlines()])
def test_a_relationship_as_people_type_it(words, term):
    assert rows(convert([patient(), related("r", {"text": words})]), "APDM", "SREL") == [term]


def test_every_kinship_term_composes_its_own_role():
    kin = {
        name: role for name, role in known_roles().items() if "FAMMEMB" in role.ancestors and " OF " not in role.exact
    }
    assert {name: role_in(role.exact) for name, role in kin.items()} == {name: name for name in kin}


def test_words_narrow_a_code_or_deny_it():
    def srel(code):
        result = convert([patient(), related("r", code)])
        return rows(result, "APDM", "SREL"), bool(said(result, "conflicting-values"))

    assert srel(coded(HL7 + "v3-RoleCode", "GRMTH", text="PGM")) == (["GRANDMOTHER, PATERNAL"], False)
    assert srel(coded(HL7 + "v3-RoleCode", "FTH", text="not the father")) == (["UNKNOWN"], True)
    assert srel(coded(SNOMED, "125678001", text="mom")) == (["MOTHER"], False)
