"""A control. Searching a server with no quirk gives the same rows as the file."""

from tests.cases.run_quirks import STUDY, MockServer, judge

with MockServer() as server:
    judge(server, STUDY, must_be_whole=True)
