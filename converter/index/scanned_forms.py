"""What the scan notes of Questionnaires and their responses, to find the forms about relatives afterwards."""

from contextlib import suppress
from dataclasses import dataclass, field

from converter.fhir.elements import Malformed, string
from converter.fhir.header import Header
from converter.fhir.jsonio import loads
from converter.mapping.reading.form_items import QUESTIONNAIRE, Questionnaire, read_questionnaire
from converter.records.addressing import FORM_ELEMENTS, address, form_named
from converter.records.family_forms import FormsSeen
from converter.sources.unpack import ParsedResource


@dataclass
class ScannedForms:
    questionnaires: dict[str, list[Questionnaire]] = field(default_factory=dict)  # by each URL and key that they have
    portraits: set[str] = field(default_factory=set)  # the forms of responses with a code of LOINC's family history
    seen: FormsSeen = field(default_factory=FormsSeen)  # in the responses that were read in full

    def add(self, other: "ScannedForms") -> None:
        self.portraits |= other.portraits
        self.seen.add(other.seen)
        for name, found in other.questionnaires.items():
            self.questionnaires.setdefault(name, []).extend(found)

    def add_questionnaire(self, found: ParsedResource, path: str) -> None:
        with suppress(Malformed):  # That is reported if a row needs it.
            form = read_questionnaire(found.resource, path)
            known = address(QUESTIONNAIRE, string(found.resource, "id"), found.entry)
            for name in {form.url, f"{QUESTIONNAIRE}/{known.id}", *known.urls} - {""}:
                self.questionnaires.setdefault(name, []).append(form)


def form_of(response: Header) -> str:
    """The Questionnaire that a response names. Empty if it names none, or in a wrong way."""
    try:
        return form_named({name: loads(bytes(text)) for name in FORM_ELEMENTS if (text := getattr(response, name))})
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return ""
