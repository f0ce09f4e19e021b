"""Words beside a result's code that say whose it is, such as the category "Donor labs" or the focus "Donor"."""

from converter.fhir.concepts import Concept, concepts, extension_concepts
from converter.fhir.elements import Malformed, many, string
from converter.fhir.jsonio import Json, dumps, loads
from converter.fhir.references import target
from converter.text.measurements import is_only_a_donor, person_marked
from converter.text.vocabulary import cached

FOCUS_EXTENSIONS = ("observation-focusCode", "observation-focal-subject")  # The second is STU3's.
# The elements of a result, or of a Specimen, that can have such words, and what their JSON text then contains.
ELEMENTS = {"category": b"", "type": b"", "specimen": b"display", "focus": b"display", "extension": b"observation-foc"}


def is_a_donor_in_words(focus: Json) -> bool:
    """Whether a Reference has only a display, which is "Donor" or the like."""
    return "display" in focus and not target(focus) and is_only_a_donor(string(focus, "display"))


def has_a_donor_as_its_focus(observation: Json) -> bool:
    """Whether a focus with no reference, or an extension in its place, says so."""
    coded = extension_concepts(observation, *FOCUS_EXTENSIONS)
    return any(map(is_a_donor_in_words, many(observation, "focus"))) or any(is_only_a_donor(one.words) for one in coded)


def marked_in(stated: list[Concept]) -> str:
    """The one person whom categories or types of Specimen name, such as "donor". Empty for nearly all."""
    return _only({person_marked(words) for one in stated for words in one.wordings or [one.words]})


def marked_by(result: Json) -> str:
    """Whom the displays of a result's Specimens name, else its categories."""
    by_display = {person_marked(string(one, "display")) for one in many(result, "specimen")}
    if any(by_display):  # A report with several people's Specimens says nothing of its members.
        return by_display.pop() if len(by_display) == 1 else ""
    return _by_category(dumps(result.get("category")))


def noted_in(result: Json) -> str:
    """Whom a note such as "Donor sample" names. One that says anything more only mentions them."""
    if "note" not in result and "comment" not in result:
        return ""
    notes = (string(result, "comment"), *(string(one, "text") for one in many(result, "note")))
    return _only({person_marked(note, may_stand_alone=False) for note in notes})


@cached(2**12)
def _by_category(text: bytes) -> str:
    return marked_in(concepts({"category": loads(text)}, "category"))


def _only(persons: set[str]) -> str:
    persons.discard("")
    return persons.pop() if len(persons) == 1 else ""


def has_a_mark(name: str, text: bytes) -> bool:
    """Whether one of ELEMENTS names a person, by its JSON text."""
    return bool(text) and ELEMENTS[name] in text and _has_a_mark(name, text)


@cached(2**12)
def _has_a_mark(name: str, text: bytes) -> bool:
    try:
        stated = {name: loads(text)}
        return bool(marked_by(stated) or marked_in(concepts(stated, "type"))) or has_a_donor_as_its_focus(stated)
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return False
