"""One woman's pregnancies from her evidence. Days count from an arbitrary day 0."""

import random
from itertools import count, pairwise

import pytest

from converter.joining.pregnancies import model
from converter.joining.pregnancies.building import build
from converter.joining.pregnancies.model import ANY_DAY, UNKNOWN, Days, Evidence
from converter.terminology.pregnancy import LIVE_BIRTH, STILLBIRTH

ZERO, LOSS, INDUCED = 738_000, "SPONTANEOUS ABORTION", "INDUCED ABORTION"
sources = count()


def on(day):
    first, last = day if isinstance(day, tuple) else (day, day)
    return ANY_DAY if day is None else Days(ZERO + first, ZERO + last)


def ended(day, outcome=LIVE_BIRTH, **more):
    return Evidence(on(day), model.OUTCOME, next(sources), 0, outcome, **more)


def dating(kind):
    return lambda day, start: Evidence(on(day), kind, next(sources), ZERO + start)


lmp, age, at_birth, due = map(dating, (model.LMP, model.GESTATIONAL_AGE, model.AGE_AT_BIRTH, model.DUE_DATE))


def pregnant(day):
    return Evidence(on(day), model.PREGNANT, next(sources))


def shown(day):
    return day - ZERO if day else None


CASES = {
    "the last record of the period": ([lmp(50, 4), lmp(80, 0), ended(280)], [(0, 280, LIVE_BIRTH)], ""),
    "earlier cycles": ([lmp(-50, -56), lmp(-20, -28), lmp(50, 0), ended(70, LOSS)], [(0, 70, LOSS)], ""),
    "only an earlier cycle": ([lmp(-150, -160), age(56, 0), ended(70, LOSS)], [(0, 70, LOSS)], "passed over"),
    "starts that differ": ([lmp(60, 0), age(90, 30), ended(290)], [(0, 290, LIVE_BIRTH)], "21 days apart"),
    "44 weeks": ([lmp(50, 0), ended(308)], [(0, 308, LIVE_BIRTH)], ""),
    "a period from long before": ([lmp(-90, -100), ended(280)], [(None, 280, LIVE_BIRTH)], ""),
    "one noted in the pregnancy": ([lmp(200, -100), ended(280)], [(None, 280, LIVE_BIRTH)], "do not fit"),
    "a birth at 8 weeks": ([age(270, 224), ended(280)], [(None, 280, LIVE_BIRTH)], "do not fit"),
    "a birth at 46 weeks": ([age(250, 0), ended(322)], [(None, 322, LIVE_BIRTH)], "do not fit"),
    "a miscarriage at term": ([lmp(50, 0), ended(280, LOSS)], [(0, 280, LOSS)], "28 weeks"),
    "coded again at the check-up": ([ended(280), ended(322)], [(None, 280, LIVE_BIRTH)], "counts once"),
    "two miscarriages": ([ended(70, LOSS), ended(170, LOSS)], [(None, 70, LOSS), (None, 170, LOSS)], ""),
    "a delivery alone": ([ended(280, "")], [(None, 280, UNKNOWN)], ""),
    "an outcome weeks after its delivery": ([ended(280, ""), ended(300)], [(None, 280, LIVE_BIRTH)], "counts once"),
    "two kinds of loss": ([ended(70, LOSS), ended(72, INDUCED)], [(None, 70, UNKNOWN)], "disagree"),
    "an infant and a loss": ([ended(280, infant=0), ended(280, LOSS)], [(None, 280, LIVE_BIRTH)], "disagree"),
    "live and still": (
        [ended(280), ended(280, STILLBIRTH)],
        [(None, 280, LIVE_BIRTH, 280, STILLBIRTH)],
        "as for twins",
    ),
    "a vanishing twin": (
        [lmp(50, 0), ended(60, LOSS), age(140, 2), ended(270)],
        [(0, 60, LOSS, 270, LIVE_BIRTH)],
        "a twin's loss",
    ),
    "conceived at once": (
        [lmp(50, 0), ended(60, LOSS), age(140, 55), ended(335)],
        [(0, 60, LOSS), (None, 335, LIVE_BIRTH)],
        "do not fit",
    ),
    "twins at midnight": (
        [ended(251, infant=0), ended(250, infant=1)],
        [(None, 250, LIVE_BIRTH, 250, LIVE_BIRTH)],
        "",
    ),
    "one twin linked": ([ended(250, infant=0), ended(250, infant_count=2)], [(None, 250, LIVE_BIRTH)], "fewer linked"),
    "a month and a day": ([ended((270, 300)), ended(280)], [(None, 280, LIVE_BIRTH)], ""),
    "a month alone": ([lmp(50, 0), ended((270, 300))], [(0, None, LIVE_BIRTH)], ""),
    "undated and alone": ([ended(None, LOSS), ended(None, LOSS)], [(None, None, LOSS)], ""),
    "undated beside a dated one": ([ended(None), ended(280)], [(None, 280, LIVE_BIRTH)], "no date"),
    "a status that stays": ([pregnant(100), ended(280), pregnant(300)], [(None, 280, LIVE_BIRTH)], ""),
    "a period alone": ([lmp(10, 0)], [], ""),
    "no outcome": ([pregnant(50), due(60, 5), age(200, 3), lmp(50, 0)], [(0,)], ""),
    "two with no outcome": ([age(50, 0), age(250, 190)], [(0,), (190,)], ""),
    "lost from sight, then a birth": ([age(50, 0), lmp(450, 400), ended(680)], [(0,), (400, 680, LIVE_BIRTH)], ""),
}


@pytest.mark.parametrize(("evidence", "expected", "told"), CASES.values(), ids=CASES)
def test_charts(evidence, expected, told):
    pregnancies, doubts = build(evidence)
    found = [(shown(p.start), *(x for r in p.results for x in (shown(r.when.day), r.outcome))) for p in pregnancies]
    assert found == expected
    assert [told in doubt.message for doubt in doubts] == [True] * bool(told)


def any_chart(draw):
    infants, evidence = count(), []
    for _ in range(draw.randint(1, 12)):
        day = draw.randint(0, 900)
        when = draw.choice([day] * 8 + [(day, day + 30), (day, day + 364), None])
        start, outcome = day - draw.randint(14, 320), draw.choice([LIVE_BIRTH, STILLBIRTH, LOSS, INDUCED, ""])
        facts = [ended(when, outcome), ended(when or day, infant=next(infants)), pregnant(when), lmp(when, start)]
        evidence.append(draw.choice([*facts, age(day, start), at_birth(day, start), due(when, start)]))
    return evidence


def test_any_chart_gives_the_same_separate_pregnancies_and_loses_nothing():
    draw = random.Random(1)
    for _ in range(1500):
        evidence = any_chart(draw)
        pregnancies, doubts = build(evidence)
        assert build(draw.sample(evidence, len(evidence))) == (pregnancies, doubts)
        used = [one for pregnancy in pregnancies for one in pregnancy.evidence]
        told = {source for doubt in doubts for source in doubt.sources}
        assert len(used) == len(set(used))
        kept = {one.source for one in used}  # An age at birth may have been moved to the day of the birth.
        assert all(one.source in kept | told or one.kind == model.LMP for one in evidence)
        assert all(one in used for one in evidence if one.kind == model.OUTCOME and one.when != ANY_DAY)
        infants = [r.infant for pregnancy in pregnancies for r in pregnancy.results if r.infant != model.NO_INFANT]
        assert sorted(infants) == sorted(one.infant for one in evidence if one.infant != model.NO_INFANT)
        spans = [(p.start or p.end.day, p.end.day or p.start) for p in pregnancies if p.end.day or not p.results]
        assert all(earlier[1] < later[0] for earlier, later in pairwise(span for span in spans if span[0]))
        days = [r.when.day - p.start for p in pregnancies for r in p.results if p.start and r.when.day]
        assert all(0 < one <= model.LONGEST for one in days)
