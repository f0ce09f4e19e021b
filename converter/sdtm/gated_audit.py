"""Pass what the audit files and the report quote of the input through the gate."""

from collections import Counter

from msgspec.structs import astuple, replace

from converter.audit.findings import Findings, Unmapped
from converter.audit.ledger import Ledger
from converter.audit.trace import Trace
from converter.audit.verdicts import LedgerRow
from converter.extract.element_counts import ElementCount
from converter.sdtm.gate import Gate


def clean_findings(findings: Findings, gate: Gate) -> None:
    findings.reword(gate.message)
    counts = Counter[Unmapped]()
    for code, count in findings.unmapped.items():
        if places := findings.unmapped_places.get(code):  # Without places, it was taken from a dataset.
            table, *quoted = astuple(code)
            code = Unmapped(table, *(gate.message(part, places) for part in quoted))
        counts[code] += count
    findings.unmapped = dict(counts)


def clean_ledger(ledger: Ledger, gate: Gate) -> None:
    def cleaned(row: LedgerRow) -> LedgerRow:
        detail = gate.message(row.verdict.detail, ())
        return row if detail == row.verdict.detail else replace(row, verdict=replace(row.verdict, detail=detail))

    ledger.rewrite(cleaned)


def clean_trace(trace: Trace, gate: Gate) -> None:
    keys = trace.ledger.keys.read
    trace.evidence = {source: gate.message(words, [keys[source]]) for source, words in trace.evidence.items()}
    trace.grounds = {place: gate.message(words, [keys[place[1]]]) for place, words in trace.grounds.items()}


def cleaned_elements(elements: list[ElementCount], gate: Gate) -> list[ElementCount]:
    """An element's name, or an extension's URL, is the input's text too."""
    return [row if row.outcome == "read" else row._replace(element=gate.message(row.element, ())) for row in elements]
