"""Record for the audit trace why people were related or merged, and apply the APIDs that the study has decided."""

from converter.audit.findings import Finding, Findings
from converter.audit.messages import parts_of
from converter.audit.outcomes import StepOutcomes
from converter.audit.trace import AND, DECIDED, TIED
from converter.config import decisions
from converter.config.decisions import APID, EXCLUDE, OF_TWO_RECORDS
from converter.index.inventory import Inventory
from converter.linkage.applied_decisions import AppliedDecisions, MatchedDecision, decision_text
from converter.linkage.candidate_mothers import InferredRelation
from converter.linkage.cohort import OUTSIDE
from converter.linkage.directory import PersonDirectory
from converter.linkage.model import NOBODY, People
from converter.linkage.other_charts import STATES_A_RELATIONSHIP
from converter.linkage.relationships import contradictory_ends
from converter.linkage.relatives import Relatives
from converter.records.model import Kinship, Person, RelationFromWords, Resource
from converter.terminology import roles

_NO_INVERSE = "A subject has a role of the study's own in someone else's chart; its inverse, and so SREL, is UNKNOWN"


def record_relationships(
    related: Relatives, directory: PersonDirectory, inventory: Inventory, findings: Findings
) -> StepOutcomes:
    """Record each relationship that comes from outside a subject's chart, and warn where its two directions conflict.

    It also records which relationships were read from words. Returns the outcomes of the Observations that state one.
    """
    people = directory.people
    outcomes = StepOutcomes(
        {
            relationship.source.position: OUTSIDE
            for relationship in related.others
            if isinstance(relationship.source.body, Kinship)
        }
    )
    people.srel_from_words.update(
        record.position
        for record in related.everyone
        if isinstance(record.body, Person) and isinstance(record.body.relation, RelationFromWords)
    )
    for relationship in related.to_subjects:
        is_inverse, source = directory.subject_of(relationship.to) == NOBODY, relationship.source
        person = directory.number_of(relationship.to if is_inverse else relationship.who)
        if source is not relationship.who or is_inverse:
            term = "/".join(roles.role(name).exact for name in relationship.relation.roles)
            words = f"the subject is this person's {term}" if is_inverse else f"this person is the subject's {term}"
            people.trace_evidence[person, source.position] = TIED + words
        if isinstance(relationship.relation, RelationFromWords):
            people.srel_from_words.add(source.position)
        if is_inverse and any(name not in roles.known_roles() for name in relationship.relation.roles):
            findings.add("unknown-relationship", source.key, _NO_INVERSE)
        if isinstance(source.body, Kinship) and outcomes.by_position.get(source.position) != STATES_A_RELATIONSHIP:
            outcomes.by_position[source.position] = STATES_A_RELATIONSHIP
            answered = people.answered_findings.get(source.position, ())
            findings.add_raised((n for n in source.remarks if isinstance(n, Finding) and n not in answered), source.key)
    has_two_ends = {*range(people.subject_count), *(person for person, _ in people.trace_evidence)}
    sources = {
        source
        for person in has_two_ends
        if people.relationships[person]
        for source in contradictory_ends(directory.claims_of(person))
    }
    keys = [inventory.at(source).key for source in sorted(sources)]
    findings.add_all(
        "conflicting-values", keys, "The two ends of a relationship contradict each other; both are listed"
    )
    return outcomes


def record_decisions(decided: AppliedDecisions, directory: PersonDirectory) -> None:
    """Add each decision to the evidence of the records that it names, and warn of those that name nobody here."""
    people = directory.people
    for matched in decided.matched:
        decision = matched.decision
        records = [matched.record, *([matched.other] if matched.other and decision.action in OF_TWO_RECORDS else [])]
        places = [(people.owners[record.position], record.position) for record in records]
        if isinstance(matched.record.body, Kinship):
            places = [place for place in people.trace_evidence if place[1] == matched.record.position]
        places = [(person, position) for person, position in places if person != NOBODY]
        for place in places:
            earlier = people.trace_evidence.get(place) or people.evidence.get(place[1])
            before = (*parts_of(earlier), AND) if earlier else ()
            people.trace_evidence[place] = (*before, DECIDED, *parts_of(decision_text(decision)))
        if not places and matched.record.position in directory.left_out:
            continue
        if not places and matched.is_of_parent_and_child and matched.other and _is_known(matched.other, directory):
            continue
        if not places and decision.action != EXCLUDE:
            decided.refuse(decision, "names nobody who is in the study")
        elif decision.action == APID:
            _give_apid(matched, places[0][0], decided, people)


def _is_known(record: Resource, directory: PersonDirectory) -> bool:
    return directory.number_of(record) != NOBODY or record.position in directory.left_out


def record_births(related: Relatives, directory: PersonDirectory) -> None:
    """Add to the trace how each infant was tied to its mother, where no record states it."""
    people = directory.people
    for woman, relation, infant, source in related.births.relations:
        assert isinstance(relation, InferredRelation)
        for place in ((directory.number_of(one), source.position) for one in (infant, woman)):
            if place in people.trace_evidence or place[0] == directory.number_of(infant) != NOBODY:
                earlier = people.trace_evidence.get(place) or TIED + "this person has a mother among the Patients"
                people.trace_evidence[place] = (*parts_of(earlier), ", by ", *parts_of(relation.evidence))


def _give_apid(matched: MatchedDecision, person: int, decided: AppliedDecisions, people: People) -> None:
    decision = matched.decision
    if person < people.subject_count:
        decided.refuse(decision, "gives an APID to a subject")
        return
    earlier = people.apids.setdefault(person, decision)
    if earlier.value != decision.value:
        raise decisions.contradiction(earlier, decision, "they give one person two APIDs")
