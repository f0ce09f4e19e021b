"""Which test a concept names. The most specific coding counts, and so do words that make it another test."""

from msgspec import Struct
from msgspec.structs import replace

from converter.fhir.concepts import Coding, Concept
from converter.fhir.systems import system_name
from converter.terminology.codelists import built_in_terminology
from converter.terminology.lookup import NO_STUDY, Entry, Terms, narrowest
from converter.text.measurements import names_a_panel, qualifiers_of_test, short_test_name, specimens_in
from converter.text.vocabulary import cached
from converter.text.words import plain, says_more


class Test(Struct, frozen=True, gc=False):
    """The test that an Observation's code names."""

    name: Concept  # with the coding that counts first
    entry: Entry  # it has no term if the test is unmapped, but may still name a domain
    is_contradictory: bool = False
    has_other_specimen: bool = False
    is_panel: bool = False


def identify(name: Concept, terms: Terms) -> Test:
    """The study's entry for the test, else the built-in one, else the study's answer to audit/unmapped.csv."""
    if own := terms.own("tests", name):
        return Test(name, own[0])
    general = tuple(coding for coding in name.codings if _is_general(coding, terms))
    specific = _without(general, name, terms)
    test = _by_codes_and_words(specific, terms)
    if not test.entry and (entries := terms.by_code("tests", Concept("", general))):
        test = replace(test, entry={"domain": entries[0]["domain"], "category": entries[0]["category"]})
    is_known = test.entry.get("term") or test.entry.get("domain") == "SU"  # which has no test codes
    # What was asked about is the name that is left, without a code that its words contradict.
    answer = None if is_known else terms.answer("tests", test.name)
    if general and not (is_known or answer):  # A study may have answered for the general code beside these words.
        answer = terms.answer("tests", name)
    if answer:
        return Test(test.name, answer)
    return replace(test, is_panel=not test.entry.get("term") and _is_panel(name, general, terms))


def _is_general(coding: Coding, terms: Terms) -> bool:
    """Whether a coding names a panel or a kind of record, which many tests may have beside their own code."""
    if terms.of_coding("general_codes", Coding(coding.system, coding.code)):
        return True
    return names_a_panel(coding.display) and not (terms.of_coding("tests", coding) or {}).get("term")


def _without(general: tuple[Coding, ...], name: Concept, terms: Terms) -> Concept:
    """The name without its general codings, unless nothing else says which test it is."""
    if not general:
        return name
    rest = replace(name, codings=tuple(coding for coding in name.codings if coding not in general))
    said = " ".join((*(coding.display for coding in general), *terms.displays("general_codes", name)))
    if not rest.codings and set(plain(name.text).split()) <= set(plain(said).split()):
        return name
    return rest


def _is_panel(name: Concept, general: tuple[Coding, ...], terms: Terms) -> bool:
    """Whether the name is that of a group of tests, and of no single one in it."""
    if names_a_panel(name.words) or terms.of_words("general_codes", name.words):
        return True
    meanings = {entry["meaning"] for entry in terms.by_code("general_codes", name)}
    return bool(general) and len(general) == len(name.codings) and meanings.isdisjoint(("record", "comment"))


def _by_codes_and_words(name: Concept, terms: Terms) -> Test:
    coded = {coding: entry for coding in name.codings if (entry := terms.of_coding("tests", coding, name.text))}
    named = {coding: entry for coding, entry in coded.items() if entry["term"]} or coded
    wordings = [*name.wordings, *(entry["display"] for entry in coded.values())]
    fitting = {coding: entry for coding, entry in named.items() if _covers(entry, wordings)}
    if fitting:
        return _against_its_text(_most_specific(name, fitting, terms))
    # No code is known, or only a general one beside words such as "fetal".
    rest = Concept(name.text, tuple(coding for coding in name.codings if coding not in named))
    if not rest.words:
        rest = Concept(name.words)
    worded = [entry for entry in terms.by_wording("tests", name) if _covers(entry, wordings)]
    domain = [{"domain": entry["domain"]} for entry in named.values()]
    return Test(rest if named else name, next(iter(worded or domain), {}))


def _covers(entry: Entry, wordings: list[str]) -> bool:
    """Whether the entry fits all the wordings. A heart rate does not fit "fetal heart rate"."""
    if not entry["term"]:
        return True
    own = qualifiers_of_test(entry["display"] or entry["code"], entry["domain"])
    return all(qualifiers_of_test(words, entry["domain"]) <= own for words in wordings)


def _most_specific(name: Concept, fitting: dict[Coding, Entry], terms: Terms) -> Test:
    """The test of the most specific codings, which must agree."""
    substances = narrowest({entry["category"] for entry in fitting.values() if entry["domain"] == "SU"})
    fitting = {
        one: entry for one, entry in fitting.items() if entry["domain"] != "SU" or entry["category"] in substances
    }
    displays = [entry["display"] for entry in fitting.values()]
    specific = {
        coding: entry
        for coding, entry in fitting.items()
        if not any(says_more(display, entry["display"]) for display in displays)
    }
    entry = next(iter(specific.values()))
    if len({(one["domain"], one["term"], one["category"], _target(one)) for one in specific.values()}) > 1:
        return Test(Concept(name.words), {"domain": entry["domain"]}, is_contradictory=True)
    if len({one["specimen"] for one in specific.values()}) > 1:
        entry = entry | {"specimen": ""}
    general = [one for one in name.codings if one not in specific and terms.of_coding("tests", one)]
    return Test(replace(name, codings=(*(one for one in name.codings if one not in general), *general)), entry)


def _target(entry: Entry) -> str:
    """What an antibody binds to. Every antibody of a class has the same test code."""
    return entry["implies"].partition("BDAGNT=")[2].partition(";")[0]


def _against_its_text(test: Test) -> Test:
    """Check a coded test against its text.

    The name of another test cancels the code, and the name of another specimen cancels the specimen.
    """
    entry, text = test.entry, test.name.text
    words = plain(test.name.words)
    if not entry.get("term"):
        return test
    own_words = set(plain(f"{entry['display']} {_names(entry['domain']).get(entry['term'], '')}").split())
    is_a_name = not _plain_names(entry["domain"]).isdisjoint((words, short_test_name(words)))
    if is_a_name and not set(short_test_name(words).split()) <= own_words:
        return Test(Concept(test.name.words), {"domain": entry["domain"]}, is_contradictory=True)
    specimens = specimens_in(text)
    if entry["specimen"] and specimens and not any(specimen in entry["specimen"] for specimen in specimens):
        return Test(test.name, entry | {"specimen": ""}, has_other_specimen=True)
    return test


@cached()
def _names(domain: str) -> dict[str, str]:
    """Test names by test code.

    Outside LB, only those that the built-in table maps: CDISC's pulse and heart rate are one test to many systems.
    """
    names = built_in_terminology().test_names(domain)
    mapped = {row["term"] for row in NO_STUDY.rows("tests")}
    return {code: name for code, name in names.items() if domain == "LB" or code in mapped}


@cached()
def _plain_names(domain: str) -> frozenset[str]:
    return frozenset(map(plain, _names(domain).values()))


def reported_name(name: Concept, entry: Entry, standard_name: str, terms: Terms) -> str:
    """The source's fullest words for a test, unless its standard name or its source code says all of them."""
    fullest = max(name.wordings, key=lambda words: len(plain(words).split()), default="")
    by_code = entry.get("display", "") if entry.get("code") == name.main.code else ""
    said = set(plain(f"{standard_name} {by_code}").split())
    # A code that no table has may be the narrower one, as a tympanic temperature's is.
    standard = (coding for coding in name.codings if system_name(coding.system) in ("loinc", "snomed"))
    unknown = (one.display for one in standard if one != name.main and not terms.of_coding("tests", one))
    return next((words for words in (fullest, *unknown) if not set(plain(words).split()) <= said), "")
