"""Resource types, by what they describe."""

PERSON_TYPES = ("Patient", "RelatedPerson", "FamilyMemberHistory", "Person", "Practitioner", "PractitionerRole")
RELATIVE_TYPES = ("RelatedPerson", "FamilyMemberHistory")


def with_article(kind: str) -> str:
    return f"{'an' if kind.startswith(('A', 'E', 'I', 'O')) else 'a'} {kind}"
