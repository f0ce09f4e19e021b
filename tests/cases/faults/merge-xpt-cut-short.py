"""A dataset of the package lost its end, and still reads. `merge` holds each file that it takes against manifest.json,
so it refuses and names the file. Rows must not go missing from a submission."""

from tests.cases.run_faults import cut_short, families, refused, sponsor_and_package, tool

sponsor_and_package(families(12))
cut_short("package/sdtm/apmh.xpt")
refused(tool("merge", "package", "sponsor", "--out", "merged"), "merged", "apmh.xpt")
