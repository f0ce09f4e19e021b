"""Sort one woman's evidence into pregnancies. The result does not depend on the order of the evidence."""

from collections.abc import Iterable
from itertools import groupby

from converter.joining.pregnancies.model import (
    AGE_AT_BIRTH,
    ANY_DAY,
    BIRTHS,
    DUE_DATE,
    GESTATIONAL_AGE,
    LMP,
    LONGEST,
    NO_INFANT,
    OUTCOME,
    POSSIBLE_END,
    PREGNANT,
    REASON,
    REPORTED,
    TERM,
    UNKNOWN,
    Days,
    Evidence,
    Pregnancy,
    PregnancyResult,
    RecordsInDoubt,
)
from converter.terminology.pregnancy import LIVE_BIRTH, SPONTANEOUS_ABORTION, STILLBIRTH

# All in days.
SAME_OUTCOME = 14
_SHORTEST, _SHORTEST_TO_BIRTH = 3 * 7, 17 * 7  # of gestation, at any outcome and at a birth
_LONGEST_TO_LOSS = 28 * 7  # of gestation, at a miscarriage
_TO_NEXT_LOSS, _TO_NEXT_BIRTH = 6 * 7, 20 * 7  # An outcome this soon after another is of no new pregnancy.
_USUAL_ERROR = 3 * 7  # between two estimates of one start
_A_MONTH = 31
_SHORTEST_TO_STILLBIRTH = 20 * 7
_AT_TERM = range(37 * 7, 42 * 7)
_LATEST_REPORT = 2 * 365  # after a birth
_LATE_LOSSES = ("SPONTANEOUS ABORTION", "ECTOPIC PREGNANCY")

_CONFLICT, _NOT_USED = "pregnancy-conflict", "pregnancy-evidence-unused"
_REPEATED = ("pregnancy-note", "An outcome is recorded again too soon for a new pregnancy, and counts once")
_CONTINUED = (_CONFLICT, "Outcomes over 14 days apart are of one pregnancy, as after a twin's loss. Each has a row")
_TWO_OUTCOMES = (_CONFLICT, "One birth is recorded as live and as a stillbirth. Each has a row, as for twins")
_CONTRADICTED = (_CONFLICT, "Records disagree on an outcome. OUTCOME is a linked infant's, else UNKNOWN")
_STARTS_DIFFER = (_CONFLICT, "The starts that a pregnancy's records give are over 21 days apart")
_LATE_LOSS = (_CONFLICT, "A miscarriage or an ectopic pregnancy is over 28 weeks after its start")
_TWIN_MISSING = ("no-infant", "A multiple birth has fewer linked infants than its record states")
_IMPOSSIBLE = (_NOT_USED, "A record's dates do not fit the pregnancy that she had at the time")
_WHICH_BIRTH = (_NOT_USED, "It cannot be told which birth a count of infants, or a sign of a fetal death, is about")
_MAY_BE_STILLBORN = (_CONFLICT, "A linked infant may be the stillborn that a record counts, so its OUTCOME is UNKNOWN")
_EARLIER_CYCLE = "A last menstrual period is passed over, since it was noted before the start that other records give"
_UNDATED = (_NOT_USED, "A record has no date, so it cannot be told which pregnancy it is about")


def build(evidence: Iterable[Evidence]) -> tuple[list[Pregnancy], list[RecordsInDoubt]]:
    """Return her pregnancies by date, and what is in doubt. Those with no date come first."""
    builder = _PregnancyBuilder()
    return builder.build(sorted(set(evidence))), builder.doubts


class _PregnancyBuilder:
    def __init__(self) -> None:
        self.doubts: list[RecordsInDoubt] = []

    def _doubt(self, finding: tuple[str, str], evidence: Iterable[Evidence]) -> None:
        doubt = RecordsInDoubt(*finding, tuple(sorted({one.source for one in evidence})))
        if doubt.sources and doubt not in self.doubts:
            self.doubts.append(doubt)

    def build(self, evidence: list[Evidence]) -> list[Pregnancy]:
        possible_ends = [one for one in evidence if one.kind == POSSIBLE_END]
        evidence = self._at_their_outcomes([one for one in evidence if one.kind != POSSIBLE_END])
        evidence = [_by_gestation(one, evidence) if one.may_be_early else one for one in evidence]
        undated = [one for one in evidence if one.when == ANY_DAY and not one.start]
        dated = [one for one in evidence if one.when != ANY_DAY or one.start]
        ended = self._by_outcome([one for one in dated if one.kind == OUTCOME])
        left = [one for one in dated if one.start and not self._attach_dating(one, ended)]
        ended = self._with_starts(ended)
        left += [one for one in dated if one.kind == PREGNANT and not _attach_status(one, ended)]
        pregnancies = sorted(ended + self._without_outcome(left, ended), key=_first_known_day)
        # An undated outcome may be the end of any pregnancy, unless it can be a known outcome.
        known = {one.outcome for one in dated if one.kind == OUTCOME}
        possible_ends += (o for o in undated if o.kind == OUTCOME and not any(_agree(o.outcome, k) for k in known))
        for pregnancy in (one for one in pregnancies if not one.results):
            last_shown = max(map(_shown_on, _showing(pregnancy)))
            pregnancy.may_have_ended = any(one.when.last >= last_shown for one in possible_ends)
        return self._undated(undated, pregnancies) + pregnancies

    def _at_their_outcomes(self, evidence: list[Evidence]) -> list[Evidence]:
        """Move what tells of an outcome from the day of its charting to the day of that outcome."""
        for kind in (REASON, REPORTED, AGE_AT_BIRTH, GESTATIONAL_AGE):
            outcomes = _same_outcomes([one for one in evidence if one.kind == OUTCOME and one.when != ANY_DAY])
            place = {REASON: _reason_at, REPORTED: self._report_at}.get(kind, _age_at)
            placed = (place(one, outcomes) if one.kind == kind else one for one in evidence)
            evidence = sorted({one for one in placed if one})
        return evidence

    def _report_at(self, report: Evidence, outcomes: list[list[Evidence]]) -> Evidence | None:
        births = [_date_of(same) for same in outcomes if any(one.outcome in BIRTHS for one in same)]
        fitting = [birth for birth in births if _is_soon_after(report.when, birth)]
        if len(fitting) == 1 or (fitting and report.when.day):
            return report._replace(kind=OUTCOME, when=max(fitting))
        if any(
            birth.first <= report.when.last and report.when.first <= birth.last + _LATEST_REPORT for birth in births
        ):
            self._doubt(_WHICH_BIRTH, [report])
            return None
        return report._replace(kind=OUTCOME)

    def _by_outcome(self, records: list[Evidence]) -> list[Pregnancy]:
        """Make a pregnancy of each outcome, but for one that follows another too soon."""
        pregnancies: list[Pregnancy] = []
        last, earlier = Pregnancy(), list[Evidence]()  # the last with a full date, and its last outcome's records
        for same in _same_outcomes(records):
            when, stated, before = _date_of(same), {one.outcome for one in same}, {one.outcome for one in earlier}
            soonest = _TO_NEXT_BIRTH if stated <= BIRTHS else _TO_NEXT_LOSS
            if not (when.day and earlier and when.day - last.end.day <= soonest):
                pregnancies.append(Pregnancy(self._results(same), [*same]))
                last, earlier = (pregnancies[-1], same) if when.day else (last, earlier)
                continue
            last.evidence += same
            is_one_birth = stated | before <= BIRTHS and {""} in (stated, before)
            if (stated <= before or is_one_birth) and not (_infants(same) and _infants(earlier)):
                self._doubt(_REPEATED, same)
                last.results = [result for result in last.results if result.when != _date_of(earlier)]
                earlier = earlier + same
            else:
                self._doubt(_CONTINUED, earlier + same)
                earlier = same
            last.results += self._results(earlier)
        return sorted(pregnancies, key=lambda one: one.end)

    def _results(self, same: list[Evidence]) -> list[PregnancyResult]:
        """The rows of one outcome: one for each infant, and one for each other way in which it ended."""
        when, stated = _date_of(same), {one.outcome for one in same if one.infant == NO_INFANT} - {""}
        results = [PregnancyResult(when, one.outcome, one.infant) for one in _infants(same)]
        stillborn = max((one.infant_count for one in same if one.outcome == STILLBIRTH), default=0)
        marked = sum(result.outcome == STILLBIRTH for result in results)
        if stated == {STILLBIRTH} and marked < min(stillborn, len(results)):
            self._doubt(_MAY_BE_STILLBORN, same)
            results = [one._replace(outcome=UNKNOWN) if one.outcome == LIVE_BIRTH else one for one in results]
            return results if marked else [*results, PregnancyResult(when, STILLBIRTH)]
        if LIVE_BIRTH not in stated and len(stated) == 1:  # A record says what kind of fetal death it was.
            results = [one._replace(outcome=min(stated)) if one.outcome == STILLBIRTH else one for one in results]
        of_infants = {result.outcome for result in results}
        live = sum(result.outcome == LIVE_BIRTH for result in results)
        self._doubt(_TWIN_MISSING, (one for one in same if one.outcome == LIVE_BIRTH and one.infant_count > live > 0))
        by_record = groupby(sorted(same, key=lambda one: one.source), lambda one: one.source)
        together = [of_infants, *({one.outcome for one in own} for _, own in by_record)]
        if not any(stated | of_infants <= outcomes for outcomes in together):
            may_be_twins = stated | of_infants == {LIVE_BIRTH, STILLBIRTH}
            self._doubt(_TWO_OUTCOMES if may_be_twins else _CONTRADICTED, same)
            stated = stated if may_be_twins else set()
        return results + [PregnancyResult(when, one) for one in sorted(stated - of_infants)] or [
            PregnancyResult(when, UNKNOWN)
        ]

    def _attach_dating(self, dating: Evidence, ended: list[Pregnancy]) -> bool:
        """Give it to the first outcome in the 44 weeks after its start. False if it is about none of them."""
        fitting = [one for one in ended if _can_date(dating, one)]
        if fitting:  # An outcome with only a year comes last, since nearly anything fits it.
            min(fitting, key=lambda one: one.end.last - one.end.first > _A_MONTH).evidence.append(dating)
        elif dating.kind == AGE_AT_BIRTH:
            self._doubt(_IMPOSSIBLE, [dating])
        return bool(fitting) or dating.kind == AGE_AT_BIRTH

    def _with_starts(self, ended: list[Pregnancy]) -> list[Pregnancy]:
        """Set each one's start. One that began well before the last outcome is that pregnancy, which went on."""
        kept: list[Pregnancy] = []
        for pregnancy in ended:
            last = next((one for one in reversed(kept) if one.end.day), None)
            best = _best_dating(pregnancy)
            if last and best and pregnancy.end.day and best.start <= last.end.day - _SHORTEST and not _is_birth(last):
                self._doubt(_CONTINUED, (one for one in last.evidence + pregnancy.evidence if one.kind == OUTCOME))
                last.results += pregnancy.results
                last.evidence += [one for one in pregnancy.evidence if not self._overlaps(one, kept, last)]
                continue
            pregnancy.evidence = [one for one in pregnancy.evidence if not self._overlaps(one, kept, pregnancy)]
            kept.append(pregnancy)
        for pregnancy in kept:
            # With several outcomes, the start has to fit them all.
            possible = range(pregnancy.end.first - LONGEST, min(result.when.last for result in pregnancy.results))
            unfit = [one for one in pregnancy.evidence if one.start and one.start not in possible]
            self._doubt(_IMPOSSIBLE, unfit)
            pregnancy.evidence = [one for one in pregnancy.evidence if one not in unfit]
            self._set_start(pregnancy)
        return kept

    def _overlaps(self, dating: Evidence, earlier: list[Pregnancy], own: Pregnancy) -> bool:
        """Whether it gives a start before the end of an earlier pregnancy, which is reported."""
        ends = [one.end.day for one in earlier if one is not own]
        if overlaps := 0 < dating.start <= max(ends, default=0):
            self._doubt(_IMPOSSIBLE, [dating])
        return overlaps

    def _set_start(self, pregnancy: Pregnancy) -> None:
        if not (best := _best_dating(pregnancy)):
            return
        pregnancy.start, pregnancy.start_source = best.start, best.kind.replace(AGE_AT_BIRTH, GESTATIONAL_AGE)
        # A period that was noted before the start is only one of her earlier cycles.
        others = [one for one in pregnancy.evidence if one.start and (one.kind != LMP or one.when.last >= best.start)]
        if differing := [one for one in others if abs(one.start - best.start) > _USUAL_ERROR]:
            self._doubt(_STARTS_DIFFER, [best, *differing])
        for period in (one for one in pregnancy.evidence if best.kind != LMP and one.kind == LMP):
            fits_too = _is_birth(pregnancy) and pregnancy.end.day - period.start in _AT_TERM
            self._doubt((_CONFLICT if fits_too else "pregnancy-note", _EARLIER_CYCLE), [period])
        if any(r.outcome in _LATE_LOSSES and r.when.first - best.start > _LONGEST_TO_LOSS for r in pregnancy.results):
            self._doubt(_LATE_LOSS, [best])

    def _without_outcome(self, evidence: list[Evidence], ended: list[Pregnancy]) -> list[Pregnancy]:
        """Make pregnancies of the evidence that belongs to no outcome."""
        found: list[Pregnancy] = []
        periods = [one for one in evidence if one.kind == LMP]
        for one in sorted((one for one in evidence if one.kind != LMP), key=lambda one: (_shown_on(one), one)):
            day, goes_on = _shown_on(one), bool(found) and _goes_on(found[-1], one, periods, ended)
            earlier = found[:-1] if goes_on else found
            before = max(map(_shown_on, _showing(earlier[-1]))) if earlier else 0
            if not _is_free(one.start or day, day, ended) or 0 < one.start <= before:
                self._doubt(_IMPOSSIBLE, [one])
            elif goes_on:
                found[-1].evidence.append(one)
            else:
                hers = [period for period in periods if max(before, day - LONGEST - 1) < period.start <= day]
                found.append(Pregnancy(evidence=[one, *(p for p in hers if _is_free(p.start, day, ended))]))
                periods = [period for period in periods if period not in found[-1].evidence]
        for pregnancy in found:
            self._set_start(pregnancy)
        self._doubt(_IMPOSSIBLE, (one for one in periods if _is_noted_in_a_pregnancy(one, ended)))
        return found

    def _undated(self, evidence: list[Evidence], dated: list[Pregnancy]) -> list[Pregnancy]:
        """Evidence with no date makes a pregnancy only where it can be about no other."""
        known = {
            result.outcome for pregnancy in dated for result in pregnancy.results or [PregnancyResult(ANY_DAY, UNKNOWN)]
        }
        known |= {""} if known & BIRTHS else set()
        own = [one for one in evidence if one.kind == OUTCOME and not known & {UNKNOWN, one.outcome}]
        births = [one for one in own if one.outcome in BIRTHS]
        losses = ([one for one in own if one.outcome == loss] for loss in sorted({o.outcome for o in own} - BIRTHS))
        found = [Pregnancy(self._results(same), same) for same in (births, *losses) if same]
        left = [one for one in evidence if one not in own]
        if left and not dated and not found:
            return [Pregnancy(evidence=left)]
        self._doubt(_UNDATED, left)
        return found


def _infants(records: list[Evidence]) -> list[Evidence]:
    return [one for one in records if one.infant != NO_INFANT]


def _same_outcomes(records: list[Evidence]) -> list[list[Evidence]]:
    """Group the records that lie within 14 days of each other. A partial date joins an outcome that it can mean."""
    groups: list[list[Evidence]] = []
    for record in (one for one in records if one.when.day):
        if groups and record.when.day - groups[-1][-1].when.day <= SAME_OUTCOME:
            groups[-1].append(record)
        else:
            groups.append([record])
    for record in sorted((one for one in records if not one.when.day), key=lambda one: one.when.last - one.when.first):
        near = (same for same in groups if _date_of(same).is_near(record.when, SAME_OUTCOME * bool(same[0].when.day)))
        if fitting := next((same for same in near if any(_agree(one.outcome, record.outcome) for one in same)), None):
            fitting.append(record)
        else:
            groups.append([record])
    return groups


def _by_gestation(death: Evidence, evidence: list[Evidence]) -> Evidence:
    """A fetal death before 20 weeks is a miscarriage, unless another record calls it a stillbirth."""
    day = death.when.day
    others = (one for one in evidence if one.outcome == STILLBIRTH and one.infant == NO_INFANT and not one.may_be_early)
    best = _best_dating(Pregnancy(evidence=[one for one in evidence if _SHORTEST <= day - one.start <= LONGEST]))
    is_early = best and day - best.start < _SHORTEST_TO_STILLBIRTH
    if is_early and not any(one.when.is_near(death.when, SAME_OUTCOME) for one in others):
        return death._replace(outcome=SPONTANEOUS_ABORTION)
    return death


def _is_soon_after(charted: Days, outcome: Days) -> bool:
    """Whether a record is of the time of an outcome, or too soon after it to be about the next birth."""
    return charted.is_near(Days(outcome.first - SAME_OUTCOME, outcome.last + _TO_NEXT_BIRTH), 0)


def _reason_at(reason: Evidence, outcomes: list[list[Evidence]]) -> Evidence | None:
    """A visit's reason counts where no other record tells of an outcome at about that time, or says what it was."""
    reach = _TO_NEXT_BIRTH if reason.outcome in BIRTHS else _TO_NEXT_LOSS
    near = [same for same in outcomes if reason.when.is_near(_date_of(same), reach)]
    if any(one.outcome for same in near for one in same):
        return None
    return reason._replace(kind=OUTCOME, when=_date_of(near[0]) if near else reason.when)


def _age_at(age: Evidence, outcomes: list[list[Evidence]]) -> Evidence:
    """An age at birth counts back from the birth, as does any age that is charted in the days after an infant's."""
    for same in reversed(outcomes):
        end, born = _date_of(same), {one.when for one in _infants(same)}
        if age.kind == AGE_AT_BIRTH:
            is_birth = any(one.outcome in BIRTHS for one in same)
            fits = _is_soon_after(age.when, end) if is_birth else age.when.is_near(end, SAME_OUTCOME)
        else:
            fits = end in born and 0 < age.when.day - end.day <= SAME_OUTCOME
        if fits and end.day and age.when.day:
            return age if age.when in born else age._replace(when=end, start=age.start - age.when.day + end.day)
    return age


def _agree(one: str, other: str) -> bool:
    return one == other or {one, other} <= BIRTHS


def _date_of(same: list[Evidence]) -> Days:
    """The first infant's birth, else the earliest record. A more precise date goes before both."""
    return min(same, key=lambda one: (one.when.last - one.when.first, one.infant == NO_INFANT, one.when)).when


def _is_birth(pregnancy: Pregnancy) -> bool:
    return any(one.kind == OUTCOME and one.outcome in (LIVE_BIRTH, STILLBIRTH) for one in pregnancy.evidence)


def _can_date(dating: Evidence, pregnancy: Pregnancy) -> bool:
    end, shortest = pregnancy.end, _SHORTEST_TO_BIRTH if _is_birth(pregnancy) else _SHORTEST
    if not end.first - LONGEST <= dating.start <= end.last - shortest:
        return False
    if dating.kind == AGE_AT_BIRTH:
        return any(dating.when.is_near(result.when, SAME_OUTCOME) for result in pregnancy.results)
    # A gestational age says that she was still pregnant on its date.
    return dating.kind != GESTATIONAL_AGE or dating.when.first <= end.last + SAME_OUTCOME


def _is_earlier_cycle(dating: Evidence, start: int) -> bool:
    return dating.kind == LMP and dating.when.last < start - _USUAL_ERROR


def _best_dating(pregnancy: Pregnancy) -> Evidence | None:
    """The latest record of the period, else the earliest gestational age, which errs least, else the last due date."""

    def of(*kinds: str) -> list[Evidence]:
        return [one for one in pregnancy.evidence if one.kind in kinds and one.start]

    def latest(records: list[Evidence]) -> Evidence | None:
        return max(records, key=lambda one: (max(one.when.first, one.start), one.start, one), default=None)

    estimate = min(of(GESTATIONAL_AGE, AGE_AT_BIRTH), default=None) or latest(of(DUE_DATE))
    return latest([one for one in of(LMP) if not (estimate and _is_earlier_cycle(one, estimate.start))]) or estimate


def _span(pregnancy: Pregnancy) -> Days:
    """The days on which she was certainly in a pregnancy that has a fully dated end."""
    first = min(result.when.last for result in pregnancy.results)
    shortest = _SHORTEST_TO_BIRTH if _is_birth(pregnancy) else _SHORTEST
    return Days(pregnancy.start or first - shortest, pregnancy.end.last)


def _is_free(first: int, last: int, ended: list[Pregnancy]) -> bool:
    """Whether none of these days lies in a pregnancy that has ended."""
    return not any(_span(one).is_near(Days(first, last), 0) for one in ended if one.end.day)


def _attach_status(status: Evidence, ended: list[Pregnancy]) -> bool:
    """Give the status pregnant to the pregnancy of that time. A chart can keep it for some weeks after the end."""
    for grace in (0, _TO_NEXT_LOSS):
        for pregnancy in ended:
            first = pregnancy.start - SAME_OUTCOME if pregnancy.start else pregnancy.end.first - LONGEST
            if status.when.is_near(Days(first, pregnancy.end.last + grace), 0):
                pregnancy.evidence.append(status)
                return True
    return False


def _shown_on(evidence: Evidence) -> int:
    """The day on which it shows her to be pregnant. For a due date with no date of its own, that is early on."""
    return max(evidence.when.first, evidence.start and evidence.start + _SHORTEST)


def _showing(pregnancy: Pregnancy) -> list[Evidence]:
    return [one for one in pregnancy.evidence if one.kind != LMP]


def _goes_on(pregnancy: Pregnancy, later: Evidence, periods: list[Evidence], ended: list[Pregnancy]) -> bool:
    """Whether later evidence is of the same pregnancy, of which no end is known."""
    shown = list(map(_shown_on, _showing(pregnancy)))
    best, day = _best_dating(pregnancy), _shown_on(later)
    if not _is_free(min(shown), day, ended) or day > (best.start + LONGEST if best else min(shown) + TERM):
        return False
    starts = [later.start, *(period.start for period in periods if period.start <= day)]
    return max(starts) <= max(shown) + _USUAL_ERROR


def _is_noted_in_a_pregnancy(period: Evidence, ended: list[Pregnancy]) -> bool:
    spans = (_span(one) for one in ended if one.end.day)
    return any(span.first < period.when.day < span.last for span in spans)


def _first_known_day(pregnancy: Pregnancy) -> tuple[int, list[Evidence]]:
    day = pregnancy.end.first if pregnancy.results else min(map(_shown_on, _showing(pregnancy)))
    return day, pregnancy.evidence
