"""Read the forms about relatives before linking, and afterwards warn of those that no table maps.

The scan cannot read them, since a form's Questionnaire may lie in another file than its responses.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from converter.audit.findings import Finding, FormItems
from converter.extract import form_worker
from converter.extract.extract import tasks_of
from converter.index.entry_table import IndexEntries
from converter.index.inventory import Inventory, ReadRequest
from converter.index.scan import Scanned
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY
from converter.mapping.reading.form_items import RESPONSE, Questionnaires, entry_url, named_by
from converter.records.family_forms import FormsSeen, Wording
from converter.records.form_relatives import UNUSED_RULE
from converter.records.model import Resource, ResponseScope
from converter.records.run import Run
from converter.tables.columns import Array, numbered

# This many responses of a form show whether it looks like a family history. Then all of them are looked at.
_SAMPLE = 200
_SAMPLE_OF_MANY = 2000  # of those that name no form or contain their own, which can be to many forms
_RULE, _FOUND = "family-form", "A form looks like a family history, and gives no relatives"


class FamilyForms:
    def __init__(self, run: Run) -> None:
        self._run, self._seen = run, FormsSeen()
        self._questionnaires: Questionnaires = {}

    def read(self, scanned: Scanned) -> Scanned:
        """Put records, of the response and of its people, in the place of each such response's index entry."""
        entries, run = scanned.entries, self._run
        urls = [url for url, table in run.plan.forms.items() if table]
        self._questionnaires, self._seen = scanned.forms.questionnaires, scanned.forms.seen

        def is_about_relatives(form: str) -> bool:
            found = named_by(form, self._questionnaires)
            return (
                form in scanned.forms.portraits
                or any(one.is_portrait for one in found)
                or bool(entry_url(form, found, urls))
            )

        forms = [key.scope.form if isinstance(key.scope, ResponseScope) else "" for key in entries.group_keys]
        if about_relatives := set(filter(is_about_relatives, set(forms) - {""})):
            chosen = entries.whole(np.array([form in about_relatives for form in forms], bool)[entries.group_key])
            tasks = self._tasks(entries, np.flatnonzero(chosen))
            for read_result, seen in run.runner.map(form_worker.read_family_forms, run.packed_plan, tasks):
                scanned.records.add(read_result)
                run.collect(read_result)
                self._seen.add(seen)
            scanned.entries = entries.without(chosen)
        return scanned

    def _tasks(self, entries: IndexEntries, rows: Array) -> Iterator[form_worker.FormsTask]:
        scopes = (entries.group_keys[group].scope for group in np.unique(entries.group_key[rows]).tolist())
        forms = {scope.form for scope in scopes if isinstance(scope, ResponseScope)}
        known = {form: named_by(form, self._questionnaires) for form in forms}
        for task in tasks_of(ReadRequest(entries, rows, rows, None), self._run) if len(rows) else ():
            yield form_worker.FormsTask(task, known)

    def report(self, inventory: Inventory, linked: Linked) -> None:
        """Warn of answers and rows of the tables that were not used, and of forms that need a table."""
        run = self._run
        if RESPONSE not in run.plan.types:
            return

        def is_a_subjects(response: Resource) -> bool:
            return NOBODY < linked.attribution.chart_of(response) < linked.people.subject_count

        responses = (one for one in inventory.unordered if one.type == RESPONSE)
        in_charts = [one for one in responses if not inventory.resource_outcomes.of(one) and is_a_subjects(one)]
        for response in in_charts:  # They are told whether or not the subject gets QS.
            if notes := [one for one in response.remarks if isinstance(one, Finding) and one.rule == UNUSED_RULE]:
                run.findings.add_raised(notes, response.key)
                response.remarks = tuple(remark for remark in response.remarks if remark not in notes)
        keys = {response.key for response in in_charts}
        self._warn_of_unmapped(one for one in self._seen.unmapped if one[0] in keys)
        for entry in run.config.questionnaires:
            if entry.items and entry.url in self._seen.links:
                links = [repr(link) for link in run.plan.forms[entry.url] if link not in self._seen.links[entry.url]]
                if links:
                    run.findings.add("unused-item", entry.items.name, f"No response has the linkId {', '.join(links)}")
        if run.plan.mappings.reads_family_entries(run.plan.associate_domains):
            groups = [
                one if one.type == RESPONSE and is_a_subjects(one) and not linked.attribution.forms.entry(one) else None
                for one in inventory.entry_groups.stand_ins
            ]
            self._warn([*(one for one in self._seen.unread if one[0] in keys), *self._look_through(groups, inventory)])

    def _warn_of_unmapped(self, responses: Iterable[tuple[str, str, set[str]]]) -> None:
        """Add one warning for each form, with the items about relatives that its table does not map."""
        keys, links = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
        for key, form, own in responses:
            keys[form].add(key)
            links[form] |= own
        for form in sorted(keys):
            message = (
                f"Answers about relatives in {form or 'a form'} are in no dataset, since no table of items says what "
                f"they hold: {', '.join(map(repr, sorted(links[form])))}"
            )
            self._run.findings.add_all(UNUSED_RULE, sorted(keys[form]), message)

    def _look_through(self, groups: list[Resource | None], inventory: Inventory) -> list[tuple[str, Wording]]:
        """Look at the wording of the responses in these groups of index entries."""
        entries = inventory.entries
        forms, of_group = numbered(
            [one.body.form if one and isinstance(one.body, ResponseScope) else None for one in groups]
        )
        rows = np.flatnonzero(inventory.entry_groups.rows([one is not None for one in groups]) & ~entries.is_copy)
        of_row = of_group[inventory.entry_groups.of_row[rows]]
        is_sampled = np.zeros(len(rows), bool)
        for number, form in enumerate(forms):
            own = np.flatnonzero(of_row == number)
            size = _SAMPLE if form and form[0] != "#" else _SAMPLE_OF_MANY
            is_sampled[own[:: 1 + (len(own) - 1) // size or 1]] = True

        def alike(chosen: Array) -> list[tuple[str, Wording]]:
            run = self._run
            results = run.runner.map(form_worker.read_wording, run.packed_plan, self._tasks(entries, rows[chosen]))
            return [one for result in results for one in result]

        found = alike(is_sampled)
        named = {wording.stated for _, wording in found}
        return found + alike(~is_sampled & np.array([form in named for form in forms], bool)[of_row])

    def _warn(self, responses: Iterable[tuple[str, Wording]]) -> None:
        """Add one warning for each form, and the table of its items to fill in."""
        findings, known = self._run.findings, {entry.url for entry in self._run.config.questionnaires}
        by_form = defaultdict[str, list[tuple[str, Wording]]](list)
        for key, wording in sorted(responses, key=lambda one: (one[0], repr(one[1]))):
            if known.isdisjoint((wording.form, wording.stated)):
                by_form[wording.form].append((key, wording))
        if nameless := [key for key, _ in by_form.pop("", ())]:
            message = f"{_FOUND}. It names no Questionnaire, so no entry of [[questionnaires]] can match it"
            findings.add_all(_RULE, nameless, message)
        for number, (url, own) in enumerate(sorted(by_form.items()), 1):
            name, keys = f"form-items-{number}.csv", [key for key, _ in own]
            entry = f'url = {json.dumps(url, ensure_ascii=False)} and items = "{name}"'
            findings.add_all(
                _RULE, keys, f"{_FOUND}. Fill in a copy of audit/{name}, and add [[questionnaires]] with {entry}"
            )
            questions: dict[str, tuple[str, str]] = {}
            for _, wording in own:
                questions |= {link: max(words, questions.get(link, words)) for link, words in wording.questions.items()}
            findings.form_items[name] = FormItems(
                keys, [(link, "", "", "", *words) for link, words in questions.items()]
            )
