"""Find the entry of [[questionnaires]] for each response, and so whom it is about."""

from collections.abc import Sequence

from converter.config.study import QuestionnaireEntry
from converter.index.inventory import Inventory
from converter.records.model import Resource, ResponseScope


class Forms:
    """Its methods take a QuestionnaireResponse, or the stand-in for a group of them. Other records have no entry."""

    def __init__(self, entries: Sequence[QuestionnaireEntry], inventory: Inventory) -> None:
        self._entries, self._inventory = {entry.url: entry for entry in entries}, inventory
        if entries:  # A response can name its Questionnaire by id, and only that knows its URL.
            named = {one.body.form for one in self._responses() if isinstance(one.body, ResponseScope)}
            inventory.read_referred(named - self._entries.keys() - {""})

    def entry(self, record: Resource) -> QuestionnaireEntry | None:
        if not self._entries or not isinstance(record.body, ResponseScope):
            return None
        if entry := self._entries.get(record.body.form):
            return entry
        form = self._inventory.resolver.resolve(record.body.form, record)
        return next((self._entries[url] for url in form.urls if url in self._entries), None) if form else None

    def is_contained(self, record: Resource) -> bool:
        """Whether the response holds its own Questionnaire, so that it must be read in full to find its entry."""
        return bool(self._entries) and isinstance(record.body, ResponseScope) and record.body.form.startswith("#")

    def respondent(self, record: Resource) -> str | None:
        """The reference to the source or author whom a response is about; empty if it names none.

        None for a record that is about its subject.
        """
        entry = self.entry(record)
        if entry is None or entry.about == "subject":
            return None
        assert isinstance(record.body, ResponseScope)
        return record.body.source if entry.about == "source" else record.body.author

    def unused(self) -> list[str]:
        """The URLs of the entries that match no response."""
        used = {entry.url for entry in map(self.entry, self._responses()) if entry} if self._entries else set()
        return sorted(self._entries.keys() - used)

    def _responses(self) -> list[Resource]:
        everything = (*self._inventory.unordered, *self._inventory.entry_groups.stand_ins)
        return [record for record in everything if isinstance(record.body, ResponseScope)]
