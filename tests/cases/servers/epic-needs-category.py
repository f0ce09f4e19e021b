"""Epic refuses a search for a patient's Observations that has neither code nor category
(open.epic.com/Clinical/FHIR?whereTo=observation). With the preset, the pull must be whole."""

from tests.cases.run_quirks import STUDY, Answer, MockServer, judge, outcome


def quirk(method, path, query):
    if path == "Observation" and not {"code", "category", "_id"} & query.keys():
        return Answer(400, outcome("fatal", "required"))
    return None


with MockServer(quirk) as server:
    judge(server, STUDY + '[server]\npreset = "epic"', must_be_whole=True)
