"""Remove names, addresses and numbers from what the findings, the ledger and the trace quote of the input."""

from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd
from msgspec.structs import astuple, replace

from converter.audit.findings import Findings, FormItems, Unmapped
from converter.audit.ledger import Ledger
from converter.audit.outcomes import LedgerRow
from converter.audit.trace import Trace
from converter.audit.value_set_counts import CodeCount, SetCount
from converter.config import form_items
from converter.config.study import Privacy
from converter.joining.element_counts import ADVICE, NOT_ADVISED, ElementCount
from converter.privacy.detection.removal import REMOVED
from converter.privacy.detection.words import fhir_words
from converter.privacy.redaction import Redactor
from converter.tables import columns
from converter.tables.blocks import RESOURCE


def clean_findings(findings: Findings, redactor: Redactor) -> None:
    def cleaned(words: str, places: list[str]) -> str:
        # The name and label of an advised qualifier are cut from its path, so they can hold a piece of a name.
        before, _, advice = (message := redactor.message(words, places)).partition(ADVICE)
        return before + NOT_ADVISED if REMOVED in advice else message

    findings.reword(cleaned)
    counts = Counter[Unmapped]()
    for code, count in findings.unmapped.items():
        if places := findings.unmapped_places.get(code):  # Without places, it was taken from a dataset.
            table, *quoted = astuple(code)
            code = Unmapped(table, *(redactor.message(part, places) for part in quoted))
        counts[code] += count
    findings.unmapped = dict(counts)


def cleaned_form_items(findings: Findings, redactor: Redactor, privacy: Privacy | None) -> dict[str, pd.DataFrame]:
    """The tables of items to fill in, by file name. A form can put a name or a date into its questions."""

    def cleaned(form: FormItems) -> pd.DataFrame:
        rows = [[redactor.message(cell, form.places) for cell in row] for row in form.rows]
        if privacy:
            rows = [[link, *(redactor.masked(cell, privacy) for cell in others)] for link, *others in rows]
        return pd.DataFrame(rows, columns=list(form_items.COLUMNS), dtype=object)

    return {name: cleaned(form) for name, form in findings.form_items.items()}


def clean_ledger(ledger: Ledger, redactor: Redactor) -> None:
    def cleaned(row: LedgerRow) -> LedgerRow:
        detail = redactor.message(row.outcome.detail, ())
        return row if detail == row.outcome.detail else replace(row, outcome=replace(row.outcome, detail=detail))

    ledger.rewrite(cleaned)


def clean_trace(trace: Trace, redactor: Redactor) -> None:
    keys = trace.ledger.keys.read
    trace.evidence = {source: redactor.message(words, [keys[source]]) for source, words in trace.evidence.items()}
    trace.person_evidence = {
        place: redactor.message(words, [keys[place[1]]]) for place, words in trace.person_evidence.items()
    }


def clean_institutions(trace: Trace, own_sites: Collection[str], redactor: Redactor) -> None:
    """Redact the trace's `institution` column. `own_sites` come from the configuration, and stay as they are."""
    ledger, is_traced = trace.ledger, np.zeros(len(trace.ledger.codes), bool)
    for origins in trace.parts.values():
        is_traced[origins[RESOURCE].to_numpy()] = True
    positions = np.flatnonzero(is_traced & columns.filled(ledger.institutions))
    stated = zip(columns.strings(ledger.institutions[positions]), ledger.keys.read[positions], strict=True)
    names = [name if name in own_sites else redactor.message(name, [key]) for name, key in stated]
    codes = np.zeros(len(is_traced), np.int32)
    codes[positions] = np.arange(1, len(names) + 1)
    ledger.institutions = columns.coded(codes, ["", *names])


def cleaned_set_counts(counts: list[SetCount], redactor: Redactor, is_private: bool) -> list[SetCount]:
    """Redact the rows of audit/value_sets.csv. With [privacy] they have no display, which may hold a date."""

    def cleaned(codes: list[CodeCount]) -> list[CodeCount]:
        records, converted = Counter[tuple[str, str, str, str]](), Counter[tuple[str, str, str, str]]()
        for one in codes:
            quoted = (one.system, one.code, "" if is_private else one.display)
            system, code, display = (redactor.message(part, ()) for part in quoted)
            records[one.type, system, code, display] += one.records
            converted[one.type, system, code, display] += one.converted
        in_order = sorted(records, key=lambda key: (-records[key], key))
        return [CodeCount(*key, records[key], converted[key]) for key in in_order]

    return [one._replace(codes=cleaned(one.codes)) for one in counts]


def cleaned_elements(elements: list[ElementCount], redactor: Redactor) -> list[ElementCount]:
    """Redact the rows of audit/elements.csv, since an unknown element's name or an extension's URL can hold a name."""
    return [
        row
        if fhir_words().issuperset(row.element.split("."))
        else row._replace(element=redactor.message(row.element, ()))
        for row in elements
    ]
