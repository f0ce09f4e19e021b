"""Match Patients to the subjects of the sponsor's DM, when [sponsor] is configured."""

from collections.abc import Iterator
from pathlib import Path

from converter.audit.findings import Findings
from converter.config.sponsor import SponsorSubjects, Subject
from converter.errors import ConfigError, ConversionError
from converter.index.inventory import Inventory
from converter.linkage.cohort import Listed, Listing, SelectedCohort, find_listed
from converter.linkage.identity import Identity
from converter.linkage.subjects import Arm, Participation
from converter.records.model import Enrolment, Resource

_NAMED = 20  # in one message


class SponsorMatches:
    def __init__(self, sponsor: SponsorSubjects, findings: Findings) -> None:
        self._sponsor, self._findings = sponsor, findings
        self._by_subjid: dict[str, list[str]] = {}
        for usubjid, row in sponsor.by_usubjid.items():
            self._by_subjid.setdefault(row["SUBJID"], []).append(usubjid)
        self._usubjids: dict[int, str] = {}  # by a Patient's position

    def by_crosswalk(self, path: Path, inventory: Inventory) -> Listing:
        """Match by the crosswalk's rows, and return the Patients that they list."""
        members = []
        for row in self._sponsor.crosswalk or ():
            where, patient = f"{path.name}, row {row.line}", find_listed(row.reference, inventory.resolver)
            if row.usubjid not in self._sponsor.by_usubjid:
                self._findings.add(
                    "not-in-sponsor-dm", where, "The crosswalk has a USUBJID that the sponsor's DM lacks"
                )
            elif isinstance(patient, str):
                self._findings.add("no-chart", where, f"A listed patient {patient}")
            elif self._usubjids.setdefault(patient.position, row.usubjid) != row.usubjid:
                raise ConfigError(f"{where} gives a Patient a second USUBJID. Keep one.")
            elif not inventory.resource_outcomes.of(patient):
                members.append(Listed(patient, ""))
        return Listing(members, [])

    def _named_by(self, enrolments: list[Resource]) -> set[str]:
        names = {name for one in enrolments if isinstance(one.body, Enrolment) for name in one.body.identifiers}
        by_subjid = {usubjid for name in names for usubjid in self._by_subjid.get(name, ())}
        return names & self._sponsor.by_usubjid.keys() or by_subjid

    def check_enrolments(self, theirs: Subject, enrolments: list[Resource]) -> None:
        """Warn if the crosswalk and a subject's ResearchSubjects name different subjects of the sponsor's."""
        if (named := self._named_by(enrolments)) and theirs["USUBJID"] not in named:
            message = f"The crosswalk gives {theirs['USUBJID']} a chart whose ResearchSubject is {min(named)}"
            self._findings.add("sponsor-disagrees", enrolments[0].key, message)

    def by_identifier(self, cohort: SelectedCohort) -> None:
        """Keep in the cohort only the Patients whose ResearchSubject has a USUBJID or a SUBJID of the sponsor's."""
        for patient in cohort.patients:
            enrolments = cohort.enrolments.get(patient.position, [])
            found = self._named_by(enrolments)
            if len(found) == 1:
                self._usubjids[patient.position] = found.pop()
            elif enrolments:
                how_many = "several subjects; give a crosswalk" if found else "no subject"
                message = f"A ResearchSubject's identifier matches {how_many}"
                self._findings.add("not-in-sponsor-dm", enrolments[0].key, message)
        cohort.patients = [patient for patient in cohort.patients if patient.position in self._usubjids]

    def unite(self, cohort: SelectedCohort, identity: Identity) -> None:
        """Merge the Patients that the crosswalk gives one USUBJID. A matching identifier alone does not merge them."""
        if not cohort.patients:
            how = (
                "A crosswalk names a Patient by its id, or by an identifier as system|value."
                if self._sponsor.crosswalk
                else "Without a crosswalk, a ResearchSubject's identifier must be their SUBJID or USUBJID."
            )
            raise ConversionError(f"No subjects: no Patient matches the sponsor's DM. {how} Check [sponsor] subjects.")
        first: dict[str, Resource] = {}
        for patient in cohort.patients if self._sponsor.crosswalk else ():
            identity.merge(first.setdefault(self._usubjids[patient.position], patient), patient, "the crosswalk", True)

    def subjects(self, charts: list[list[Resource]]) -> list[Subject]:
        """The sponsor's DM row for each person, given as their Patients. Warns of DM's subjects who have no Patient."""
        owners: dict[str, Resource] = {}
        for own in charts:
            found = sorted({self._usubjids[chart.position] for chart in own if chart.position in self._usubjids})
            if len(found) > 1:
                raise ConversionError(
                    f"{' and '.join(found)} are one person by the links or identifiers of {own[0].key}. "
                    "Correct the crosswalk, or mark the Patients as different in [tables] decisions."
                )
            if found[0] in owners:
                raise ConversionError(
                    f"{owners[found[0]].key} and {own[0].key} both match {found[0]}, but are not one person. "
                    "Say which it is in a crosswalk, [sponsor] subjects."
                )
            owners[found[0]] = own[0]
        missing = sorted(self._sponsor.by_usubjid.keys() - owners.keys())
        for usubjids in _in_parts(missing):
            message = f"The sponsor's DM has subjects with no chart in the input: {', '.join(usubjids)}"
            self._findings.add_all("no-chart", usubjids, message)
        return [self._sponsor.by_usubjid[usubjid] for usubjid in owners]


def _in_parts(names: list[str]) -> Iterator[list[str]]:
    return (names[start : start + _NAMED] for start in range(0, len(names), _NAMED))


def participation(theirs: Subject, enrolments: list[Resource]) -> Participation:
    """A subject's participation as the sponsor's DM row states it."""
    endings = [one.body.ending for one in enrolments if isinstance(one.body, Enrolment)]
    return Participation(
        theirs["SUBJID"] or theirs["USUBJID"],
        theirs["SITEID"],
        theirs["RFSTDTC"],
        theirs["RFENDTC"],
        arm=Arm(theirs["ARMCD"], theirs["ARM"]),
        actual_arm=Arm(theirs["ACTARMCD"], theirs["ACTARM"]),
        sources=tuple(one.position for one in enrolments),
        ending=max(endings, default=""),
    )
