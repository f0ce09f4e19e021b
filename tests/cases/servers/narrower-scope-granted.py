"""In SMART Backend Services, the granted scope can be narrower than the one asked for. Searches then leave results out
and answer 200. The user must be told."""

from tests.cases.run_quirks import SEARCH_PARAMETERS, STUDY, MockServer, judge, searchset, token

VITAL_SIGNS_ONLY = "?category=http://terminology.hl7.org/CodeSystem/observation-category|vital-signs"
scopes = [f"system/{kind}.rs" + (VITAL_SIGNS_ONLY if kind == "Observation" else "") for kind in SEARCH_PARAMETERS]


def quirk(method, path, query):
    if path == "token":
        return token(scope=" ".join(scopes))
    return searchset([], total=0) if path == "Observation" else None


with MockServer(quirk) as server:
    login = f'[server]\nclient_id = "c"\nclient_secret_env = "MOCK_SECRET"\ntoken_url = "{server.url}/token"'
    judge(server, STUDY + login)
