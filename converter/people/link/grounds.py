"""Once everyone has a number: the ties and decisions that the trace must show, and the study's own APIDs."""

from converter.audit.findings import Findings, Note
from converter.audit.messages import parts_of
from converter.audit.trace import AND, DECIDED, TIED
from converter.audit.verdicts import Rulings
from converter.config import decisions
from converter.config.decisions import APID, DIFFERENT, EXCLUDE, SAME
from converter.people.inventory.resources import Inventory
from converter.people.link.cohort import OUTSIDE
from converter.people.link.decided import Decided, Matched, ground
from converter.people.link.other_end import STATES_A_TIE
from converter.people.link.register import Register
from converter.people.link.relatives import Related
from converter.people.link.ties import contradictory_ends
from converter.people.model import NOBODY, People
from converter.records.model import Kinship
from converter.terms import roles

_NO_INVERSE = "A subject has a role of the study's own in someone else's chart; its inverse, and so SREL, is UNKNOWN"


def of_ties(related: Related, register: Register, inventory: Inventory, findings: Findings) -> Rulings:
    """Returns the verdicts on kinship Observations."""
    people = register.people
    rulings = Rulings({tie.source.position: OUTSIDE for tie in related.others if isinstance(tie.source.body, Kinship)})
    for tie in related.tying:
        is_turned, source = register.subject_of(tie.to) == NOBODY, tie.source
        person = register.number_of(tie.to if is_turned else tie.who)
        if source is not tie.who or is_turned:
            term = "/".join(roles.role(name).exact for name in tie.relation.roles)
            words = f"the subject is this person's {term}" if is_turned else f"this person is the subject's {term}"
            people.grounds[person, source.position] = TIED + words
        if is_turned and any(name not in roles.known_roles() for name in tie.relation.roles):
            findings.add("unknown-relationship", source.key, _NO_INVERSE)
        if isinstance(source.body, Kinship) and rulings.verdicts.get(source.position) != STATES_A_TIE:
            rulings.verdicts[source.position] = STATES_A_TIE
            settled = people.settled.get(source.position, ())
            findings.add_notes((n for n in source.remarks if isinstance(n, Note) and n not in settled), source.key)
    has_two_ends = {*range(people.subject_count), *(person for person, _ in people.grounds)}
    sources = {
        source
        for person in has_two_ends
        if people.ties[person]
        for source in contradictory_ends(register.claims_of(person))
    }
    keys = [inventory.at(source).key for source in sorted(sources)]
    findings.add_all(
        "conflicting-values", keys, "The two ends of a relationship contradict each other; both are listed"
    )
    return rulings


def of_decisions(decided: Decided, register: Register) -> None:
    people = register.people
    for matched in decided.matched:
        decision = matched.decision
        records = [matched.record, *([matched.other] if matched.other and decision.action in (SAME, DIFFERENT) else [])]
        places = [(people.owners[record.position], record.position) for record in records]
        if isinstance(matched.record.body, Kinship):
            places = [place for place in people.grounds if place[1] == matched.record.position]
        places = [(person, position) for person, position in places if person != NOBODY]
        for place in places:
            earlier = people.grounds.get(place) or people.evidence.get(place[1])
            before = (*parts_of(earlier), AND) if earlier else ()
            people.grounds[place] = (*before, DECIDED, *parts_of(ground(decision)))
        if not places and decision.action != EXCLUDE:
            decided.refuse(decision, "names nobody who is in the study")
        elif decision.action == APID:
            _give_apid(matched, places[0][0], decided, people)


def _give_apid(matched: Matched, person: int, decided: Decided, people: People) -> None:
    decision = matched.decision
    if person < people.subject_count:
        decided.refuse(decision, "gives an APID to a subject")
        return
    earlier = people.apids.setdefault(person, decision)
    if earlier.value != decision.value:
        raise decisions.contradiction(earlier, decision, "they give one person two APIDs")
