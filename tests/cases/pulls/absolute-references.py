"""The server stores references as BASE/Patient/p1, and finds them only when it is asked in that form. It may do so for
every type, as here, or for some alone. A search by Patient/p1 finds nothing, and that must not pass for "no
relatives"."""

import json

from run_quirks import BASE, DATA, GROUP, group, judge

DATA[:] = json.loads(
    json.dumps([r for r in DATA if "Research" not in r["resourceType"]] + [group()]).replace(
        '"reference": "', f'"reference": "{BASE}/'
    )
)


def quirk(method, path, query):
    pass


judge(GROUP, quirk)
