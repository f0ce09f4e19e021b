"""Findings that show only when a domain's rows are seen together."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from converter.audit.findings import Findings, Unmapped
from converter.audit.ledger import Ledger
from converter.config.study import Config
from converter.fhir.systems import TEXT
from converter.mapping.domain import Domain
from converter.mapping.mapping_set import MappingSet
from converter.sdtm.dataset import Dataset
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.transport import text


def list_uncoded(domain: Domain, frame: pd.DataFrame, config: Config, findings: Findings) -> None:
    """Add the terms that have no MedDRA code to the list of unmapped codes, where the study needs them coded."""
    coded = domain.coded
    if coded and (coded.required or config.tables.meddra):
        rows = ~columns.filled(columns.column(frame, coded.decode))
        for term, count in Counter(columns.strings(columns.column(frame, coded.term))[rows].tolist()).items():
            findings.add_unmapped(Unmapped("meddra", TEXT, term, term), count)


def report_repeats(domain: Domain, frame: pd.DataFrame, ledger: Ledger, findings: Findings) -> None:
    """Warn where two resources give one person rows that are equal in the variables that the domain names."""
    repeats = domain.repeats
    if repeats:
        facts = (columns.column(frame, name) for name in repeats.variables)
        key, sources = columns.key_of(frame[PERSON].to_numpy(), *facts), frame[RESOURCE].to_numpy()
        order = np.lexsort((sources, key))
        key, sources = key[order], sources[order]
        later = np.flatnonzero((key[1:] == key[:-1]) & (sources[1:] != sources[:-1])) + 1
        keys = zip(*(ledger.keys.read[sources[at]].tolist() for at in (later - 1, later)), strict=True)
        # The people of a form are family histories that its response contains.
        starts = (f"{repeats.resource_type}/", "QuestionnaireResponse/")
        pairs = [pair for pair in keys if all(key.startswith(starts) for key in pair)]
        both = [key for pair in pairs for key in pair]
        findings.add_all(repeats.finding.rule, both, repeats.finding.message, len(pairs))


def report_made_ascii(name: str, changes: Mapping[tuple[str, str], Sequence[int]], findings: Findings) -> None:
    """`changes` has, for each text of the dataset and its ASCII form, the rows that hold it."""
    for (before, after), rows in changes.items():
        if text.is_in_another_script(before):
            message = f"{before!r} is not in Latin letters, and output.encoding is ascii. It is written as {after!r}"
            findings.add_rows("other-script", name, rows, message)
        else:
            findings.add_rows("transliterated", name, rows, f"{before!r} is written as {after!r}")


def report_unstated_meddra_version(
    datasets: Mapping[str, Dataset], mappings: MappingSet, config: Config, findings: Findings
) -> None:
    for name, dataset in datasets.items() if not config.tables.meddra_version else ():
        coded = mappings.domains[name[-2:]].coded if name.removeprefix("AP") in mappings.domains else None
        if coded and dataset.present(coded.decode).any():
            findings.add("meddra-open", name, "Terms are coded, but define.xml cannot say with which MedDRA version")
