"""A control. A system export from a server with no quirk gives the same rows as the file."""

from tests.cases.run_quirks import MockServer, judge

with MockServer(offers_export=True) as server:
    judge(server, "", must_be_whole=True)
