"""Each mother's chart has an order, a dispense, an immunisation, an allergy, a stay, and a report that dates a result.
A pull by search asks for all six types, and gives each of them its row or its date."""

from tests.cases.run_quirks import STUDY, MockServer, judge_whole_charts

with MockServer() as server:
    judge_whole_charts(server, STUDY)
