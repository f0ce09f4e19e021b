"""Each resource's account of its elements. Resources of one shape cost one look-up."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from converter.fhir.jsonio import Json
from converter.fhir.shapes import recogniser, shape
from converter.records.accounting import Account, Accounted, ElementRules

_MAX_SHAPES = 20_000
# A recogniser takes as long to make as 200 shapes, and one that fails costs time too.
_WORTH_RECOGNISING, _MAX_RECOGNISERS, _MAX_TEXT = 200, 8, 10_000


class _Frequent(NamedTuple):
    recognises: Callable[[bytes], object]
    account: Account


class Accountant:
    def __init__(self, rules: ElementRules) -> None:
        self._rules = rules
        self._by_shape: dict[Hashable, Account] = {}
        self._seen = Counter[int]()  # by the id of an account
        self._frequent = defaultdict[Hashable, list[_Frequent]](list)
        # Equal entries become one object, here and after pickling.
        self._entries: dict[Accounted, Accounted] = {}

    def account(self, resource: Json, text: bytes, domains: tuple[str, ...]) -> Account:
        """`text` is the resource's JSON, where that is at hand. `domains` are those of its rows, where they matter."""
        if not text or len(text) > _MAX_TEXT or b"\\" in text:
            return self._of_shape(resource, domains)
        alike = self._frequent[text.count(b'"'), domains]
        for frequent in alike:
            if frequent.recognises(text):
                return frequent.account
        found = self._of_shape(resource, domains)
        self._seen[id(found)] += 1
        if self._seen[id(found)] % _WORTH_RECOGNISING == 0 and len(alike) < _MAX_RECOGNISERS:
            alike.append(_Frequent(recogniser(text), found))
        return found

    def _of_shape(self, resource: Json, domains: tuple[str, ...]) -> Account:
        key = (resource["resourceType"], domains, shape(resource))
        found = self._by_shape.get(key)
        if found is None:
            if len(self._by_shape) > _MAX_SHAPES:
                for known in (self._by_shape, self._seen, self._entries):
                    known.clear()
            entries = {self._entries.setdefault(entry, entry) for entry in self._rules.walk(resource, domains)}
            found = self._by_shape[key] = Account(tuple(sorted(entries)), domains)
        return found
