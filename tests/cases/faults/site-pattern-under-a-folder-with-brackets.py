"""study.toml lies in a folder named `Study [2025]`. The folder's name is no part of the pattern that the user wrote, so
the site matches as it does in any other folder, and SITEID is BOS."""

from tests.cases.run_faults import expect, families, rows, succeeded, tool, write

for folder in ("Study 2025", "Study [2025]"):
    write(f"{folder}/bos-1.ndjson", families(2))
    write(f"{folder}/study.toml", 'study_id = "S"\n[sites]\nBOS = "bos-*.ndjson"\n')
    succeeded(
        tool(
            "convert",
            f"{folder}/bos-1.ndjson",
            "--config",
            f"{folder}/study.toml",
            "--out",
            "out",
            "--validate",
            "none",
        )
    )
    found = {row["SITEID"] for row in rows("out/sdtm/dm.xpt")}
    expect(found == {"BOS"}, f"in {folder!r}, SITEID must be BOS, but is {found}")
