"""Each mother's chart has an order, a dispense, an immunisation, an allergy, a stay, and a report that dates a result.
The server exports only the types that `_type` names, and cannot search these six, so the kick-off has to ask for
them."""

from tests.cases.run_quirks import CHART, SEARCH_PARAMETERS, Answer, MockServer, judge_whole_charts, outcome

asked = set()


def quirk(method, path, query):
    if path.endswith("$export"):
        asked.update(query["_type"].split(",") if "_type" in query else SEARCH_PARAMETERS)
    if path.startswith("status") and method == "GET":
        return server.export_manifest(sorted(asked & {one["resourceType"] for one in server.resources}))
    return Answer(405, outcome("error", "not-supported")) if path.partition("/")[0] in CHART else None


with MockServer(quirk, offers_export=True) as server:
    judge_whole_charts(server, "")
