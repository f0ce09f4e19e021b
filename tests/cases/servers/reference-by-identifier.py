"""RelatedPerson.patient holds only an identifier. In a file it is resolved, but an R4 search finds it only with
patient:identifier. The relative must not be lost in silence."""

from tests.cases.run_quirks import STUDY, MockServer, judge

record_number = {"system": "http://example.org/mrn", "value": "A1"}

with MockServer() as server:
    server.search("Patient", {"_id": "p1"})[0]["identifier"] = [record_number]
    server.search("RelatedPerson", {"_id": "m1"})[0]["patient"] = {"type": "Patient", "identifier": record_number}
    judge(server, STUDY)
