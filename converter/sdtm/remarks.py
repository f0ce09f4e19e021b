"""Findings that show only when a domain's rows are seen together."""

from collections import Counter

import numpy as np
import pandas as pd

from converter.audit.findings import Findings, Unmapped
from converter.audit.ledger import Ledger
from converter.config.study import Config
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.terms.maps import TEXT


def remark_on(domain: str, frame: pd.DataFrame, ledger: Ledger, config: Config, findings: Findings) -> None:
    # AEDECOD is required. MHDECOD is listed only for a study that has begun to code.
    if domain == "AE" or (domain == "MH" and config.tables.meddra):
        rows = ~columns.filled(columns.column(frame, f"{domain}DECOD"))
        for term, count in Counter(columns.strings(columns.column(frame, f"{domain}TERM"))[rows].tolist()).items():
            findings.add_unmapped(Unmapped("meddra", TEXT, term, term), count)
    if domain == "MH":
        facts = (columns.column(frame, name) for name in ("MHTERM", "MHOCCUR", "MHSTDTC", "ONSETAGE"))
        key, sources = columns.key_of(frame[PERSON].to_numpy(), *facts), frame[RESOURCE].to_numpy()
        order = np.lexsort((sources, key))
        key, sources = key[order], sources[order]
        for source in sources[1:][(key[1:] == key[:-1]) & (sources[1:] != sources[:-1])]:
            where = ledger.frame["resource"].to_numpy()[source]
            findings.add("repeated-history", where, "A condition with the same onset is in two records of one person")
