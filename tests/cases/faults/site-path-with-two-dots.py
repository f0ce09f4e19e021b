"""A path in [sites] is relative to the configuration, and may go through `..` like any other. It matches the files that
lie there."""

from tests.cases.run_faults import expect, families, rows, succeeded, tool, write

write("extracts/boston/data.ndjson", families(1))
write("study/study.toml", '[sites]\nBOS = "../extracts/boston"\n')
succeeded(tool("convert", "extracts", "--config", "study/study.toml", "--study-id", "S", "--out", "out"))
sites = [row.get("SITEID") for row in rows("out/sdtm/dm.xpt")]
expect(sites == ["BOS"], f"SITEID is {sites}")
expect(all(row["rule"] != "unused-site" for row in rows("out/audit/findings.csv")), "the site is called unused")
