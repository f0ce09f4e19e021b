"""Build every woman's pregnancies, and give each result its trimester flags."""

from datetime import date
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from converter.audit.findings import Finding
from converter.audit.outcomes import CONVERTED, REJECTED, Outcome, StepOutcomes
from converter.config.study import Config
from converter.fhir.dates import local_moment
from converter.index.inventory import Inventory
from converter.joining.day_windows import OUTSIDE
from converter.joining.pregnancies import trimesters
from converter.joining.pregnancies.building import build
from converter.joining.pregnancies.charts import Charts
from converter.joining.pregnancies.model import (
    ANY_DAY,
    LONGEST,
    NO_INFANT,
    ONGOING,
    UNKNOWN,
    Days,
    Pregnancy,
    PregnancyResult,
)
from converter.joining.pregnancies.trimesters import ANY_TIME, DOSE_VARIABLES, DoseDates
from converter.joining.wanted_rows import RowSelection
from converter.linkage.link import Linked
from converter.linkage.model import NOBODY, People
from converter.mapping.reading.orders import OF_A_TREATMENT
from converter.records.model import Resource
from converter.records.run import Run
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE
from converter.terminology import roles

_USED = Outcome(CONVERTED, "", "it tells of a pregnancy in ADPREG")
_OF_DOSES = ("Medication", "Immunization")  # how the names of their types begin


class PregnancyRow(NamedTuple):
    """A row of ADPREG, with people as their numbers and with true dates."""

    mother: int
    number: int
    start: str
    start_source: str
    end: str
    outcome: str
    is_a_delivery: bool
    infant: int  # NOBODY if none is linked, or if it is not written
    method: str
    flags: tuple[str, ...]
    sources: tuple[int, ...]  # the positions of the whole pregnancy's records


def wants_adpreg(config: Config) -> bool:
    return bool(config.analysis and config.analysis.pregnancies)


def asks_for_children(config: Config, through_a_relative: bool) -> bool:
    """Whether an [[associated]] entry names the children of subjects, or those of their relatives."""
    entries = (entry for entry in config.associated if bool(entry.through) == through_a_relative)
    return any(roles.is_a(roles.role_named(term), "CHILD") for entry in entries for term in entry.relationships)


def pregnancy_rows(
    inventory: Inventory, linked: Linked, selection: RowSelection, demographics: pd.DataFrame, run: Run
) -> list[PregnancyRow]:
    """Call it before records get their last outcomes. A study that asks only for children needs the births too."""
    config, people, is_written = run.config, linked.people, wants_adpreg(run.config)
    if not (is_written or asks_for_children(config, False) or asks_for_children(config, True)):
        return []
    extracted = [str(config.extraction_date)] if config.extraction_date else run.input_log.extraction_dates
    covered = local_moment(str(config.cutoff or max(extracted, default=""))[:10])
    as_of = Days.of(covered).last if covered else 0
    charts = Charts(inventory, linked, demographics, as_of, run)
    by_mother, doubts = charts.evidence(with_unwritten_infants=is_written)
    doses = _doses(inventory, selection, people, set(by_mother), as_of, run) if is_written else {}
    died, rows = columns.strings(columns.column(demographics, "DTHFL")), list[PregnancyRow]()
    for mother, evidence in sorted(by_mother.items()):
        pregnancies, more = build(evidence)
        doubts += more
        for number, pregnancy in enumerate(pregnancies, 1):
            is_last = number == len(pregnancies) and not died[mother] and not pregnancy.may_have_ended
            goes_on = is_last and bool(pregnancy.start) and pregnancy.start <= as_of <= pregnancy.start + LONGEST
            sources = charts.sources_of(pregnancy.evidence)
            for result in pregnancy.results or [PregnancyResult(ANY_DAY, ONGOING if goes_on else UNKNOWN)]:
                flags = trimesters.flags(pregnancy, result, doses[mother], as_of) if mother in doses else ("", "", "")
                rows.append(_row(mother, number, pregnancy, result, people, flags, sources))
    if is_written:
        for doubt in doubts:
            run.findings.add_all(doubt.rule, [inventory.at(source).key for source in doubt.sources], doubt.message, 1)
        for record, unmapped in charts.unknown_ends(by_mother):
            message = (
                f"{unmapped.display!r} may be the end of a pregnancy. The pregnancy table lacks it, and so does ADPREG"
            )
            run.findings.add_raised([Finding("unmapped-code", message, unmapped)], record.key)
        used = {source for row in rows for source in row.sources if not selection.is_used[source]}
        inventory.resource_outcomes.update(StepOutcomes(dict.fromkeys(used - charts.ties, _USED)))
    return rows


def _row(
    mother: int,
    number: int,
    pregnancy: Pregnancy,
    result: PregnancyResult,
    people: People,
    flags: tuple[str, ...],
    sources: tuple[int, ...],
) -> PregnancyRow:
    start, end = (date.fromordinal(day).isoformat() if day else "" for day in (pregnancy.start, result.when.day))
    link = None if result.infant == NO_INFANT else people.infants[result.infant]
    infant, method = (link.infant, link.method) if link else (NOBODY, "")
    dates = start, pregnancy.start_source, end
    return PregnancyRow(mother, number, *dates, result.outcome, pregnancy.is_a_delivery, infant, method, flags, sources)


def _doses(
    inventory: Inventory, selection: RowSelection, people: People, mothers: set[int], as_of: int, run: Run
) -> dict[int, list[DoseDates]]:
    """The doses of each mother whose doses were read, with those that she may have had and that EX lacks."""
    if not run.config.treatments:
        return {}
    records = [(one, person) for one in inventory.unordered if (person := people.owners[one.position]) in mothers]
    charts = {person: one.key for one, person in records if one.type == "Patient"}
    gets = selection.gets("EX", np.array(list(charts), np.int32)).tolist()
    doses: dict[int, list[DoseDates]] = {mother: [] for mother in compress(charts, gets)}
    message = "A mother does not get the domain EX, so the trimester flags of ADPREG are empty"
    run.findings.add_all("analysis-gap", [key for mother, key in charts.items() if mother not in doses], message)
    if (exposure := selection.rows.get("EX")) is not None:
        for person, cells in zip(exposure[PERSON].tolist(), columns.rows(exposure, *DOSE_VARIABLES), strict=True):
            if person in doses and (dose := trimesters.dose_of(dict(zip(DOSE_VARIABLES, cells, strict=True)), as_of)):
                doses[person].append(dose)
    ordered = _ordered(selection)
    for record, person in records:
        if record.type.startswith(_OF_DOSES) and person in doses and _may_be_a_dose(record, inventory, run.config):
            doses[person].append(ordered.get(record.position, ANY_TIME))
    return doses


def _may_be_a_dose(record: Resource, inventory: Inventory, config: Config) -> bool:
    """Whether a record that is not in EX may still be of a treatment that she took."""
    outcome = inventory.resource_outcomes.of(record)
    if outcome:
        return outcome.status == REJECTED or outcome.reason == OUTSIDE
    remarks = (*record.remarks, *inventory.resource_outcomes.remarks.get(record.position, ()))
    if any(isinstance(one, Finding) and one.rule == "treatment-not-exposure" for one in remarks):
        return not config.exposure_from  # A study that sets the key has decided what counts.
    return any(isinstance(one, Outcome) and (one.status == REJECTED or one.reason == "not exposure") for one in remarks)


def _ordered(selection: RowSelection) -> dict[int, DoseDates]:
    """By position: when a treatment may have been taken, of which CM has only the order or the dispense."""
    found: dict[int, DoseDates] = {}
    if (frame := selection.rows.get("CM")) is not None:
        cells = columns.rows(frame, OF_A_TREATMENT, "CMSTDTC", "CMDTC", "CMENDTC")
        for position, (is_treatment, start, day, end) in zip(frame[RESOURCE].tolist(), cells, strict=True):
            if is_treatment:
                found[position] = DoseDates(Days(Days.of(start or day).first, ANY_DAY.last), Days(1, Days.of(end).last))
    return found
