"""Resource types, by what they describe."""

PERSON_TYPES = ("Patient", "RelatedPerson", "FamilyMemberHistory", "Person", "Practitioner", "PractitionerRole")
RELATIVE_TYPES = ("RelatedPerson", "FamilyMemberHistory")
COHORT_TYPES = ("ResearchStudy", "ResearchSubject", "Group")
PEOPLE_AND_COHORTS = frozenset((*PERSON_TYPES, *COHORT_TYPES))


def with_article(kind: str) -> str:
    return f"{'an' if kind.startswith(('A', 'E', 'I', 'O')) else 'a'} {kind}"
