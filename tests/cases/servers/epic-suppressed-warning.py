"""Epic says that it withheld results in a warning of type suppressed, with code 59204 (onc-certification-g10-test-kit
issue 278). The user must be told."""

from tests.cases.run_quirks import STUDY, MockServer, concept, judge, outcome, searchset

details = concept(
    "urn:oid:1.2.840.114350.1.13.0.1.7.2.657369", "59204", "Results of this sub-type will not be returned."
)


def quirk(method, path, query):
    if path != "Observation":
        return None
    shown = [one for one in server.search(path, query) if one["id"] < "o4"]
    return searchset([*shown, outcome("warning", "suppressed", details=details)], total=len(shown))


with MockServer(quirk) as server:
    judge(server, STUDY + '[server]\npreset = "epic"\nparameters.Observation = { category = "laboratory" }')
