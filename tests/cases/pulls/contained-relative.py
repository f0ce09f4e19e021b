"""A subject's father is recorded only inside a Condition that he reported. From a file he is an associated person.
A pull is sent the same Condition, so it must give the same rows."""

from tests.cases.run_quirks import STUDY, MockServer, concept, judge, reference

father = {
    "resourceType": "RelatedPerson",
    "id": "dad",
    "patient": reference("Patient/p1"),
    "gender": "male",
    "relationship": [concept("http://terminology.hl7.org/CodeSystem/v3-RoleCode", "FTH", "father")],
}
condition = {
    "resourceType": "Condition",
    "id": "k1",
    "contained": [father],
    "subject": reference("Patient/p1"),
    "asserter": reference("#dad"),
    "code": {"text": "Asthma"},
}

with MockServer() as server:
    server.resources.append(condition)
    judge(server, STUDY, must_be_whole=True)
