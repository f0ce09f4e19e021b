"""Find the doses and events of those outside the study whom a subject's order, dose or device may have reached.

Linking decides who is tied. This only has to keep what it may need, so doubt means yes.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from msgspec.structs import replace

from converter.audit.outcomes import LeftOut
from converter.fhir.elements import Malformed, many, string
from converter.fhir.jsonio import Json
from converter.fhir.references import BY_IDENTIFIER, split
from converter.mapping.context import Context, ReferencedValues, Rules
from converter.mapping.reading import doses
from converter.mapping.reading.products import Named, is_treatment, product_of
from converter.mapping.reading.suspects import suspects
from converter.sources.server.finder import Finder
from converter.sources.server.search_values import DEVICE, NEEDS, REQUEST, SUBJECT, SUSPECT
from converter.sources.server.staging import Staging
from converter.sources.server.wanted import Wanted
from converter.terminology.lookup import Terms
from converter.terminology.units import Units

_EVENT, _ASSOCIATION = "AdverseEvent", "DeviceAssociation"
_SEARCHED_BY_ORDER = ("MedicationAdministration", "MedicationDispense")
_DRUGS = ("Medication", "Substance")
_MAX_DEPTH = 5  # of ingredients within ingredients


class AccidentFinder:
    def __init__(
        self, wanted: Wanted, finder: Finder, staging: Staging, resolve: Callable[[set[str]], set[str]]
    ) -> None:
        """`resolve` fetches what some references point at, and returns the Type/id of each."""
        self._finder, self._staging, self._resolve, self._mappings = finder, staging, resolve, wanted.mappings
        self._rules = Rules(
            Terms(wanted.tables), Units(()), {}, "", wanted.treatments, False, {}, value_sets=wanted.value_sets
        )
        self._given_types = doses.types_of_exposure(wanted.exposure_from) if wanted.treatments else ()
        self._reads_events = _EVENT in wanted.types
        self.gaps: set[str] = set()  # the searches that the server would not answer

    def of(self, charts: set[str]) -> tuple[set[str], set[str]]:
        """The accidents that these Patients' orders, doses and devices caused, and the records that show it."""
        given, orders = self._on_their_orders(charts) if self._given_types else (set(), set())
        if not self._reads_events or not self._finder.may_have_others(_EVENT, charts):
            return given, orders
        causes = self._devices(charts) | self._treatments(self._doses(charts, doses.DOSE_TYPES)) | given
        events = self._finder.where_possible(_EVENT, SUSPECT, causes, self.gaps)
        if f"{_EVENT} by {SUSPECT}" in self.gaps and self._finder.if_small(_EVENT):
            self.gaps.discard(f"{_EVENT} by {SUSPECT}")
        staging = self._staging
        tokens = staging.targets("identifier", causes)
        causes |= {f"{kind}{BY_IDENTIFIER}{token}" for token in tokens for kind in ("", "Device")}
        # An event needs the patient of a Device or a dose that it contains.
        events |= staging.pointing_at(_EVENT, SUSPECT, causes) | staging.pointing_at(_EVENT, NEEDS, charts)
        events -= self._finder.at_hand(_EVENT, SUBJECT, charts)
        associations = staging.pointing_at(_ASSOCIATION, DEVICE, staging.targets(SUSPECT, events))
        associations &= self._finder.at_hand(_ASSOCIATION, SUBJECT, charts)
        return given | events, orders | associations

    def of_the_exposed(self, patients: set[str]) -> set[str]:
        """These Patients' doses of a treatment, and their events that may suspect one. The rest is not written."""
        given = self._treatments(self._doses(patients, self._given_types))
        if not given or not self._reads_events:
            return given
        events = self._finder.where_possible(_EVENT, SUBJECT, self._staging.targets(SUBJECT, given), self.gaps)
        return given | self._treatments(events)

    def _on_their_orders(self, charts: set[str]) -> tuple[set[str], set[str]]:
        """The doses of a treatment that others were given on these Patients' orders, and those orders."""
        finder, staging = self._finder, self._staging
        orders = self._doses(charts, [doses.ORDER_TYPE])
        searched = [kind for kind in _SEARCHED_BY_ORDER if orders and kind in self._given_types]
        for kind in (kind for kind in searched if finder.may_have_others(kind, charts)):
            finder.where_possible(kind, REQUEST, self._treatments(orders), self.gaps)
        on_any = set[str]()
        for kind in self._given_types:
            on_any |= staging.pointing_at(kind, REQUEST, orders) - finder.at_hand(kind, SUBJECT, charts)
        # A dose of another drug on an order of a treatment gives a warning.
        of_treatments = self._treatments(staging.targets(REQUEST, on_any) & orders)
        given = self._treatments(on_any) | (on_any & staging.any_pointing_at(REQUEST, of_treatments))
        return given, staging.targets(REQUEST, given) & orders

    def _doses(self, patients: set[str], kinds: Iterable[str]) -> set[str]:
        kinds = kinds if self._rules.treatments else ()
        return {key for kind in kinds for key in self._finder.where_possible(kind, SUBJECT, patients, self.gaps)}

    def _devices(self, charts: set[str]) -> set[str]:
        """R5's Device has no patient, and a DeviceAssociation says whose it is."""
        finder = self._finder
        if finder.is_r5:
            return self._staging.targets(DEVICE, finder.where_possible(_ASSOCIATION, SUBJECT, charts, self.gaps))
        return finder.where_possible("Device", SUBJECT, charts, self.gaps)

    def _treatments(self, keys: set[str]) -> set[str]:
        """The doses or orders that may be of a treatment, or the events that may suspect one."""
        level = keys
        for _ in range(_MAX_DEPTH):
            level = self._resolve({one for one in self._staging.targets(NEEDS, level) if one.startswith(_DRUGS)})
        return {key for key, record in self._staging.parsed(keys) if self._may_name_a_treatment(record)}

    def _may_name_a_treatment(self, record: Json) -> bool:
        context = Context(self._rules, lambda reference: self._find(reference, record, _MAX_DEPTH))
        with suppress(Malformed, LeftOut):
            products = [product_of(drug, context) for drug in _drugs(record)]
            return any(one.is_incomplete or is_treatment(one, context) for one in products)
        return True

    def _find(self, reference: str, holder: Json, depth: int) -> ReferencedValues | None:
        """What a conversion would find by this reference, among the resources at hand."""
        if reference.startswith("#"):
            found = [one for one in many(holder, "contained") if string(one, "id") == reference[1:]]
        else:
            found = [one for _, one in self._staging.parsed({split(reference)[1]})]
        if not found or not depth:
            return None
        holder = holder if reference.startswith("#") else found[0]
        own = self._mappings.read_referenced(string(found[0], "resourceType"), found[0], "", Context(self._rules))
        if own.onward and (better := self._find(own.onward, holder, depth - 1)):
            return replace(better, concept=better.concept or own.concept)
        parts = {part: self._find(part, holder, depth - 1) for part in own.parts}
        return replace(own, found_parts={part: values for part, values in parts.items() if values})


def _drugs(record: Json) -> Iterator[Named]:
    if record["resourceType"] != _EVENT:
        yield doses.drug_of(record)
        return
    for suspect in suspects(record):
        if suspect.is_suspected and not split(suspect.reference)[1].startswith(("Device", "Procedure")):
            yield Named(suspect.name, suspect.reference)
