"""By the Bulk Data IG, a failed export answers 5XX at its status address for good. A new export would succeed, so
running `fetch` again must not keep asking for the failed one."""

from tests.cases.run_quirks import Answer, MockServer, outcome, run


def quirk(method, path, query):
    return Answer(500, outcome("error", "processing")) if (method, path) == ("GET", "status/1") else None


with MockServer(quirk, offers_export=True) as server:
    runs = [run("fetch", server.url, "[server]\nretries = 1", "extract") for _ in range(3)]
assert runs[-1].status == 0, f"the third run failed too: {runs[-1].said}"
