"""Read responses that may be about relatives. Worker processes run this, so it imports no pandas."""

from collections.abc import Iterator
from contextlib import suppress

from msgspec import Struct

from converter.extract.worker import ExtractTask, picked
from converter.fhir.elements import Malformed
from converter.mapping.reading.form_items import Questionnaires, filled_form
from converter.records.family_forms import FormsSeen, Wording, wording
from converter.records.plan import unpacked
from converter.records.read_result import ReadResult
from converter.records.reader import Reader
from converter.sources.batches import Fault, Source
from converter.sources.unpack import ParsedResource


class FormsTask(Struct):
    responses: ExtractTask
    questionnaires: Questionnaires


def read_family_forms(packed_plan: bytes, task: FormsTask) -> tuple[ReadResult, FormsSeen]:
    reader = Reader(unpacked(packed_plan), task.responses.sample_bounds, questionnaires=task.questionnaires)
    for _, found, source in _responses(task):
        reader.add(found, source)
    return reader.result(), reader.forms_seen


def read_wording(packed_plan: bytes, task: FormsTask) -> list[tuple[str, Wording]]:
    """The key and the questions of each response that looks like a family history."""
    terms, alike = unpacked(packed_plan).rules.terms, []
    for key, found, source in _responses(task):
        with suppress(Malformed):
            if isinstance(found, ParsedResource):
                own = wording(filled_form(found.resource, source.path, task.questionnaires), terms)
                alike += [(key, own)] if own else []
    return alike


def _responses(task: FormsTask) -> Iterator[tuple[str, ParsedResource | Fault, Source]]:
    for picks in task.responses.picks:
        yield from ((picks.keys[rows[0]], found, picks.batch.source) for rows, found in picked(picks))
