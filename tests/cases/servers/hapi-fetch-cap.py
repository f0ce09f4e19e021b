"""HAPI with a maximum fetch size ends a search with no next link (hapi-fhir issues 2859, 3599, 6548). The true count
comes only with _total=accurate or _summary=count. The cap is scaled down to 4. No row may be lost in silence."""

from tests.cases.run_quirks import STUDY, MockServer, judge, searchset


def quirk(method, path, query):
    if path != "Observation":
        return None
    found = server.search(path, query)
    if query.get("_summary") == "count":
        return searchset([], total=len(found))
    return searchset(found[:4], total=len(found) if query.get("_total") == "accurate" else None)


with MockServer(quirk) as server:
    judge(server, STUDY)
