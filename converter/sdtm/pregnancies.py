"""Give the pregnancies their people's ids and shifted dates, and count the deliveries that have a linked infant."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from converter.audit.trace import Trace
from converter.fhir.dates import first_day
from converter.joining.pregnancies.model import UNKNOWN
from converter.joining.pregnancies.rows import PregnancyRow, asks_for_children, wants_adpreg
from converter.linkage.model import BY_DECISION, BY_ENCOUNTER, BY_NAME, BY_RECORD, NOBODY, People
from converter.privacy.masking import shifted
from converter.records.run import Run
from converter.sdtm.dataset import Dataset
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE, SEQUENCE
from converter.terminology.pregnancy import LIVE_BIRTH

ADPREG = "ADPREG"
METHODS = (BY_RECORD, BY_ENCOUNTER, BY_NAME, BY_DECISION)
ALL_SITES = "All sites"
_UNKNOWN_AND_LINKED = "unknown and linked"


class Delivery(NamedTuple):
    """A row of audit/mother-infant.csv: a live birth or a delivery of unknown outcome, and one infant or none."""

    site: str
    subject: str
    mother: str  # USUBJID or APID
    pregnancy: int
    infant: str  # empty too where it is linked and not written
    method: str  # empty where none is linked
    outcome: str


class LinkageRate(NamedTuple):
    """A row of audit/linkage.csv. A live birth counts once, under the first of METHODS that links an infant."""

    site: str
    deliveries: int
    linked: int
    percent: str
    record: int
    encounter: int
    name_and_delivery: int
    decision: int
    unknown_outcome: int  # deliveries that are not known to be live births, and so are in no other column
    percent_with_unknown: str  # the rate if each of those were a live birth


@dataclass
class Pregnancies:
    rows: list[dict[str, str]] = field(default_factory=list)  # of ADPREG, by variable
    deliveries: list[Delivery] = field(default_factory=list)


def linkage_rates(deliveries: list[Delivery]) -> list[LinkageRate]:
    """One row for each site, and one for all if there are several."""
    rows: dict[tuple[str, str, int], list[Delivery]] = {}
    for one in deliveries:
        rows.setdefault((one.site, one.mother, one.pregnancy), []).append(one)
    by_site: dict[str, Counter[str]] = {}
    for (site, _, _), own in sorted(rows.items()):
        counts, methods = by_site.setdefault(site, Counter()), {one.method for one in own}
        method = next((method for method in METHODS if method in methods), "")
        if any(one.outcome == LIVE_BIRTH for one in own):
            counts[method] += 1
        else:
            counts[_UNKNOWN_AND_LINKED if method else UNKNOWN] += 1
    total = [(ALL_SITES, sum(by_site.values(), Counter[str]()))] if len(by_site) > 1 else []
    return [_rate(site, counts) for site, counts in (*by_site.items(), *total)]


def _rate(site: str, counts: Counter[str]) -> LinkageRate:
    record, encounter, name, decision = (counts[method] for method in METHODS)
    linked, unknown = record + encounter + name + decision, counts[UNKNOWN] + counts[_UNKNOWN_AND_LINKED]
    live = linked + counts[""]
    percent = f"{100 * linked / live:.1f}" if live else ""
    of_all = f"{100 * (linked + counts[_UNKNOWN_AND_LINKED]) / counts.total():.1f}"
    return LinkageRate(site, live, linked, percent, record, encounter, name, decision, unknown, of_all)


def name_pregnancies(
    found: list[PregnancyRow], people: People, trace: Trace, shifts: columns.Array | None, dm: Dataset, run: Run
) -> Pregnancies:
    """Also add ADPREG to the trace, and warn of each live birth that has no infant."""
    named, config = Pregnancies(), run.config
    if not found:
        return named
    ids = columns.strings(trace.ids).tolist()
    sites = {row[0]: row[1] for row in columns.rows(dm.frame, "USUBJID", "SITEID")}
    traced: dict[tuple[int, int], tuple[int, ...]] = {}
    asked = {through: wants_adpreg(config) or asks_for_children(config, through) for through in (False, True)}
    # A stillborn twin's row has the day of the other's birth.
    births = {(one.mother, one.number) for one in found if one.outcome == LIVE_BIRTH or one.method}
    for row in (one for one in found if asked[one.mother >= people.subject_count]):
        subject, mother = _subject_of(row, people, ids), ids[row.mother]
        if not subject:
            run.findings.add("analysis-gap", mother, "A mother is related to no subject, so her pregnancy has no row")
            continue
        infant = "" if row.infant == NOBODY else ids[row.infant]
        if row.outcome == LIVE_BIRTH or (row.outcome == UNKNOWN and row.is_a_delivery):
            site = sites.get(subject, "")
            named.deliveries.append(Delivery(site, subject, mother, row.number, infant, row.method, row.outcome))
        if wants_adpreg(config):
            traced[row.mother, row.number] = row.sources
            is_subject = row.infant < people.subject_count
            who = {"USUBJID": subject, "MOTHERID": "" if row.mother < people.subject_count else mother}
            who["CHILDID" if is_subject else "APID"] = infant
            shift = 0 if shifts is None else int(shifts[row.mother])
            named.rows.append(who | _values(row, (row.mother, row.number) in births, shift, subject, run))
    named.deliveries.sort()
    if traced:
        lines = np.array([(*key, source) for key, sources in traced.items() for source in sources], np.int32)
        trace.parts[ADPREG] = columns.frame_of(dict(zip((PERSON, SEQUENCE, RESOURCE), lines.T, strict=True)))
    _report_missing_infants(named.deliveries, run)
    return named


def _subject_of(row: PregnancyRow, people: People, ids: list[str]) -> str:
    """The mother, or her subject. Of several, the infant itself comes first, and then one who is related to it."""
    if row.mother < people.subject_count:
        return ids[row.mother]
    hers = {one.subject for one in people.relationships_of(row.mother)} - {NOBODY}
    infants = set() if row.infant == NOBODY else {one.subject for one in people.relationships_of(row.infant)}
    return min((ids[subject] for subject in hers & {row.infant} or hers & infants or hers), default="")


def _values(row: PregnancyRow, ends_in_a_birth: bool, shift: int, subject: str, run: Run) -> dict[str, str]:
    values = {"PREGNUM": str(row.number), "OUTCOME": row.outcome, "LINKMTH": row.method}
    values |= {f"TRI{number}FL": flag for number, flag in enumerate(row.flags, 1)}
    if not row.start:
        run.findings.add("pregnancy-note", subject, "Nothing dates a pregnancy's start, so it and the flags are empty")
    privacy = run.config.privacy
    if privacy and privacy.birth_year_only and not shift and ends_in_a_birth:
        message = "A birth's dates in ADPREG are empty, since [privacy] hides birth dates and max_shift_days is 0"
        run.findings.add("analysis-gap", subject, message)
        return values
    days = str((first_day(row.end) - first_day(row.start)).days) if row.start and row.end else ""
    dates = {"PREGSTDT": shifted(row.start, shift), "PREGENDT": shifted(row.end, shift)}
    return values | dates | {"PREGSTSR": row.start_source, "GESTDAYS": days}


def _report_missing_infants(deliveries: list[Delivery], run: Run) -> None:
    for outcome, what in ((LIVE_BIRTH, "A live birth"), (UNKNOWN, "A delivery whose outcome is not stated")):
        message = f"{what} has no linked infant"
        if run.input_log.is_by_search:
            message += ". A pull by search does not link by the mother's name, and an export would"
        subjects = [one.subject for one in deliveries if one.outcome == outcome and not one.method]
        run.findings.add_all("no-infant", subjects, message)
