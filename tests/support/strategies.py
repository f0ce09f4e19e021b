"""Generated input."""

from hypothesis import strategies as st

from tests.support import fhir

SUBJECTS = ["p1", "p2", "p3"]


words = st.text(st.characters(codec="utf-8", exclude_categories=("Cs",)), min_size=1, max_size=30)


@st.composite
def studies(draw):
    resources = [fhir.patient(name, identifier=fhir.number(name)) for name in SUBJECTS]
    for n in range(draw(st.integers(1, 9))):
        code, of = (
            draw(st.sampled_from(["NMTH", "MTH", "SIS", "CAREGIVER", "ONESELF"])),
            draw(st.sampled_from([*SUBJECTS, "gone"])),
        )
        name, born = (
            draw(st.sampled_from([None, "Ann Lee", "Bea Lee"])),
            draw(st.sampled_from([None, "1950", "1950-01-02", "1960"])),
        )
        id = f"r{draw(st.integers(0, n))}"  # Some ids repeat, with other content.
        if draw(st.booleans()):
            resources.append(
                fhir.history(id, code, *draw(st.lists(words, max_size=2)), of=of, name=name, bornDate=born)
            )
        else:
            known = fhir.number(draw(st.sampled_from(["0", "7", "8", "p2"])))
            resources.append(fhir.related(id, code, of=of, name=[{"text": name}], birthDate=born, identifier=known))
            resources.append(fhir.event(f"a{n}", f"RelatedPerson/{id}", draw(words)))
    return resources
