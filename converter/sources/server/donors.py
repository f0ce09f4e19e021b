"""Find the donors whom the subjects' transplants name, and the results in a subject's chart that may be someone else's.

Linking decides who is a donor, and whose a result is. This only has to keep what it may need, so doubt means yes.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from converter.fhir.elements import Malformed, many
from converter.fhir.jsonio import Json
from converter.fhir.references import references, split
from converter.mapping.reading import reports, transplants, whose_results
from converter.mapping.reading.transplants import ORDER, PRODUCT, GiftStatus, Transplant
from converter.mapping.reading.whose_headers import is_of_another
from converter.mapping.reading.whose_results import SPECIMEN_TYPE
from converter.sources.server.finder import Finder
from converter.sources.server.search_values import NEEDS, REQUEST, SUBJECT
from converter.sources.server.staging import Staging
from converter.terminology.lookup import Terms


class FoundDonors(NamedTuple):
    """Each is a set of Type/id."""

    given: set[str]  # the donors, and the products on the way to them
    evidence: set[str]  # with what was only ordered or was not given, and those people


class DonorFinder:
    def __init__(self, finder: Finder, staging: Staging, terms: Terms, resolve: Callable[[set[str]], set[str]]) -> None:
        """`resolve` fetches what some references point at, and returns the Type/id of each."""
        self._finder, self._staging, self._terms, self._resolve = finder, staging, terms, resolve
        self.gaps: set[str] = set()  # the searches that the server would not answer

    def of(self, charts: set[str]) -> FoundDonors:
        """The donors of these Patients. No search follows an extension, so whole charts are looked through."""
        given, others = set[str](), self._ordered(charts)
        for kind in transplants.RECIPIENTS_TYPES:
            for key, record in self._staging.parsed(self._finder.where_possible(kind, SUBJECT, charts, self.gaps)):
                if stated := list(self._stated(record)):
                    (given if any(one.status is GiftStatus.GIVEN for one in stated) else others).add(key)
        given = self.with_sources(given)
        return FoundDonors(given, given | self.with_sources(others))

    def _stated(self, resource: Json) -> Iterator[Transplant]:
        """What a resource says of a transplant, then what the products inside it do."""
        if own := transplants.stated_by(resource, self._terms):
            yield own
            with suppress(Malformed):
                inner = (one for one in many(resource, "contained") if one.get("resourceType") == PRODUCT)
                for product in filter(None, (transplants.stated_by(one, self._terms) for one in inner)):
                    yield Transplant(product.leads, own.status)

    def with_sources(self, keys: set[str]) -> set[str]:
        """These records, their products, what those are made from, and the people who gave them."""
        new = keys
        while new:
            stated = (one for _, record in self._staging.parsed(new) for one in self._stated(record))
            new = self._resolve({split(reference)[1] for one in stated for reference in one.references}) - keys
            keys = keys | new
        return keys

    def _ordered(self, charts: set[str]) -> set[str]:
        """The products that were ordered for these Patients, and the orders. Only R5 has a search for them."""
        finder, staging = self._finder, self._staging
        if finder.may_have_any(PRODUCT, REQUEST):
            orders = finder.where_possible(ORDER, SUBJECT, charts, self.gaps)
            finder.where_possible(PRODUCT, REQUEST, orders, self.gaps)
        orders = self._resolve(staging.targets(REQUEST, staging.of_type(PRODUCT)))
        orders &= finder.at_hand(ORDER, SUBJECT, charts)
        return orders | staging.pointing_at(PRODUCT, REQUEST, orders)

    def gifts_of(self, charts: set[str]) -> set[str]:
        """The products at hand that these Patients gave. No version has a search by a product's source."""
        products = self._staging.parsed(self._staging.of_type(PRODUCT))
        leads = ((key, lead) for key, product in products for one in self._stated(product) for lead in one.leads)
        return {key for key, lead in leads if split(lead.reference)[1] in charts}

    def others_results(self, charts: set[str], others: set[str], has_donors: bool) -> set[str]:
        """The results in these charts that a code or a Specimen may make someone else's, with their panels and reports.

        `others` are whom a Specimen may be of. In a study with no donors, only the results at hand are looked through.
        """
        finder, staging, results = self._finder, self._staging, set[str]()
        for kind in whose_results.TYPES:
            if has_donors:
                finder.whole_charts(kind, charts, self.gaps)
            results |= finder.at_hand(kind, SUBJECT, charts)
        named = {key for key in staging.targets(NEEDS, results) if key.startswith(f"{SPECIMEN_TYPE}/")}
        refused = set[str]()
        specimens = finder.where_possible(SPECIMEN_TYPE, SUBJECT, others, refused) if named else set()
        is_marked = partial(is_of_another, self._terms)
        if named and has_donors:  # A Specimen's own words can make it a donor's too.
            theirs = finder.where_possible(SPECIMEN_TYPE, SUBJECT, charts, refused)
            specimens |= staging.those_that(is_marked, SPECIMEN_TYPE, self._resolve(named) if refused else theirs)
            specimens |= finder.at_hand(SPECIMEN_TYPE, SUBJECT, others)
        # A result also needs the subject of a Specimen that it contains.
        found = results & staging.any_pointing_at(NEEDS, specimens | others)
        if not (found or has_donors):
            return found
        found = found.union(*(staging.those_that(is_marked, kind, results) for kind in whose_results.TYPES))
        members = {}
        for key, result in staging.parsed(results):
            with suppress(Malformed):
                listed = (*references(result, "result", "Observation"), *reports.linked(result, "has-member"))
                members[key] = {split(reference)[1] for reference in listed}
        holders = dict[str, set[str]]()
        for key, own in members.items():
            for member in own:
                holders.setdefault(member, set()).add(key)
        return _reached(_reached(found, members), holders) & results


def _reached(keys: set[str], steps: dict[str, set[str]]) -> set[str]:
    """These keys, and all that any number of steps lead to."""
    new = keys
    while new := {key for one in new for key in steps.get(one, ())} - keys:
        keys = keys | new
    return keys
