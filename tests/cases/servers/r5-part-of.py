"""R5 names ResearchStudy's search parameter part-of, where R4 has partof, and lists it so. With unfiltered = false, the
subjects of a site's study must not be lost in silence."""

from tests.cases.run_quirks import STUDY, Answer, MockServer, judge, outcome, reference


def quirk(method, path, query):
    if "partof" in query:
        return Answer(400, outcome("error", "not-supported"))
    return server.standard_answer(method, path, {"partOf": query["part-of"]}) if "part-of" in query else None


with MockServer(quirk) as server:
    server.search_parameters["ResearchStudy"] = ["part-of"]
    server.resources.append(
        {"resourceType": "ResearchStudy", "id": "site", "status": "active", "partOf": [reference("ResearchStudy/s")]}
    )
    for enrolment in server.search("ResearchSubject", {})[3:]:
        enrolment["study"] = reference("ResearchStudy/site")
    judge(server, STUDY + "[server]\nunfiltered = false")
