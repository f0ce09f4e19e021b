"""The server stores references as BASE/Patient/p1, and finds them only when it is asked in that form. It may do so for
every type, as here, or for some alone. A search by Patient/p1 finds nothing, and that must not pass for "no
relatives"."""

import json

from tests.cases.run_quirks import GROUP, MockServer, group, judge

with MockServer() as server:
    resources = [one for one in server.resources if "Research" not in one["resourceType"]] + [group()]
    server.resources = json.loads(json.dumps(resources).replace('"reference": "', f'"reference": "{server.url}/'))
    judge(server, GROUP)
