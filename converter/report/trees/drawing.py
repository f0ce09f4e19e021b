"""Draw a family as symbols and lines, by the conventions of clinical genetics. templates/tree.html makes SVG of it."""

import textwrap
from collections import Counter
from dataclasses import dataclass

from converter.report.trees.descent import SUBJECT, Descent, TreePerson, descent
from converter.report.trees.layout import grid_positions
from converter.report.trees.lines import LANE, RADIUS, UNDER_LABELS, Line, LineRouter, Point
from converter.sdtm.family_trees import FamilyTrees

_STEP_X, _STEP_Y, _WIDEST_STEP_Y, _TOP = 104, 140, 420, 50
_PER_ROW, _LABEL_WIDTH = 6, 15


@dataclass
class Symbol:
    person: TreePerson
    at: Point
    label: list[str]
    is_proband: bool
    is_shaded: bool
    is_unknown: bool  # the subject, if their own history was not converted; drawn with "?" while a condition is shaded
    conditions: list[int]  # the person's, as indexes into the tree's


@dataclass
class Tree:
    subject: str
    symbols: list[Symbol]
    lines: list[Line]
    captions: list[tuple[str, Point]]  # above the people whom no line joins to the subject
    condition: str  # the one that is shaded, if any
    conditions: list[str]  # the family's: the pre-specified ones first, and then the most frequent
    left_out: int
    size: Point


def draw(subject: str, families: FamilyTrees, condition: str | None = None, only_coded: bool = False) -> Tree:
    """Draw a subject's family. Those who have `condition` are shaded, and nobody if it is empty.

    By default it is the pre-specified condition that most blood relatives have, if the family has one.
    """
    family = descent(subject, families)
    at, lines = _place_connected(family)
    captions = _place_unconnected(family, at, lines)
    asked = {_condition_key(name, families) for name in families.asked}
    conditions = _conditions(family, families, asked, only_coded)
    if condition is None:
        shaded = next((one for one in conditions if one in asked), "")
    else:
        shaded = next((one for one, name in conditions.items() if name.casefold() == condition.casefold()), "")
    indexes = {one: index for index, one in enumerate(conditions)}
    symbols = [
        Symbol(
            person,
            at[number],
            _label(number, person),
            is_proband=number == SUBJECT,
            is_shaded=shaded in _conditions_of(person, families),
            is_unknown=number == SUBJECT and not (families.has_subjects_history or person.facts.conditions),
            conditions=sorted(indexes[one] for one in _conditions_of(person, families) if one in indexes),
        )
        for number, person in family.people.items()
        if number in at
    ]
    width = max(max(point.x for point in at.values()) + _STEP_X / 2, 2.5 * _STEP_X if captions else 0)
    size = Point(width, _lowest(at, lines) + LANE)
    return Tree(
        subject, symbols, lines, captions, conditions.get(shaded, ""), list(conditions.values()), family.left_out, size
    )


def _place_connected(family: Descent) -> tuple[dict[int, Point], list[Line]]:
    """Place the people whom lines join to the subject, with the rows as far apart as the lines need."""
    placed = grid_positions(family)
    for step in range(_STEP_Y, _WIDEST_STEP_Y, 2 * LANE):
        at = {
            one: Point(round((position.column + 0.5) * _STEP_X), _TOP + position.row * step)
            for one, position in placed.items()
        }
        plan = LineRouter(family, at)
        lines = plan.all()
        if not plan.is_crowded:
            break
    return at, lines


def _condition_key(condition: str, families: FamilyTrees) -> str:
    """Return a key that is equal for two conditions with the same code or, without a code, the same words."""
    code = families.codes.get(condition.casefold())
    return f"code {code}" if code else f"words {condition.casefold()}"


def _conditions_of(person: TreePerson, families: FamilyTrees) -> set[str]:
    return {_condition_key(own, families) for own in person.facts.conditions}


def _conditions(family: Descent, families: FamilyTrees, asked: set[str], only_coded: bool) -> dict[str, str]:
    """Name the family's conditions, keyed by code or words: those `asked` first, then by number of blood relatives.

    A name lists all wordings, since one broad code may stand for "Breast cancer" and for "Lung cancer".
    """
    words: dict[str, dict[str, str]] = {}
    for name in sorted({name for person in family.people.values() for name in person.facts.conditions}):
        if not only_coded or name in families.coded:
            words.setdefault(_condition_key(name, families), {}).setdefault(name.casefold(), name)
    names = {one: " or ".join(own.values()) for one, own in words.items()}
    by_blood = (person for number, person in family.people.items() if person.is_by_blood or number == SUBJECT)
    counts = Counter(one for person in by_blood for one in _conditions_of(person, families))
    ranked = sorted(names, key=lambda one: (one not in asked, -counts[one], names[one].casefold()))
    return {one: names[one] for one in ranked}


def _label(number: int, person: TreePerson) -> list[str]:
    words = "subject" if number == SUBJECT else "; ".join(person.terms).lower() or "not recorded"
    facts = person.facts
    dates = (("b.", facts.born), ("d.", facts.died))
    years = " ".join(f"{event} {date[:4]}" for event, date in dates if date and "/" not in date)
    age = f"d. {facts.age}" if facts.is_dead and facts.age else facts.age or years
    return [*textwrap.wrap(words, _LABEL_WIDTH, max_lines=3, placeholder="…"), *filter(None, [age])]


def _lowest(at: dict[int, Point], lines: list[Line]) -> float:
    labels = (point.y + UNDER_LABELS for point in at.values())
    return max([*labels, *(stroke.end.y for line in lines for stroke in line.strokes)])


def _place_unconnected(family: Descent, at: dict[int, Point], lines: list[Line]) -> list[tuple[str, Point]]:
    """Place, below the tree, the people whom no line joins to the subject, and return their captions."""
    captions = []
    for is_kin, caption in ((True, "Family that the data does not place"), (False, "Not known to be kin")):
        apart = [n for n, person in family.people.items() if n not in at and person.id and person.is_kin == is_kin]
        top = _lowest(at, lines) - UNDER_LABELS + _STEP_Y
        for place, person in enumerate(apart):
            row, column = divmod(place, _PER_ROW)
            at[person] = Point((column + 0.5) * _STEP_X, top + row * (UNDER_LABELS + 2 * RADIUS))
        captions += [(caption, Point(0, top - 2 * RADIUS))] if apart else []
    return captions
