"""The search for one patient's relatives gets a 400, and that patient's id sorts first. The pull still asks for the
other five."""

from tests.cases.run_quirks import STUDY, Answer, MockServer, outcome, run


def quirk(method, path, query):
    if path == "RelatedPerson" and {"p1", "Patient/p1"} & set(query.get("patient", "").split(",")):
        return Answer(400, outcome("error", "processing"))
    return None


with MockServer(quirk) as server:
    pulled = run("convert", server.url, STUDY + '[server]\npreset = "epic"', "out")
assert pulled.rows.get("APDM") == 5, f"five mothers can be reached, but it has {pulled.rows}: {pulled.said}"
