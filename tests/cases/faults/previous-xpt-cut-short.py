"""A copy of the previous package lost the end of a dataset. It still reads, but its hash in manifest.json shows the
damage. The run is refused and names the file: the lost rows would else count as new, and could get other numbers."""

from tests.cases.run_faults import convert, cut_short, families, refused, succeeded

succeeded(convert(families(12), out="first"))
cut_short("first/sdtm/apmh.xpt")
refused(convert(families(12), "", "--previous", "first"), "out", "apmh.xpt")
