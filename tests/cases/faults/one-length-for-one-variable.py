"""FDA's Study Data Technical Conformance Guide asks that a text variable have one length in all of a study's datasets:
that of its longest value in any of them. Supplemental qualifiers are exempt. Here SREL is longer in APDM, which has a
grandmother, than in APMH."""

from pathlib import Path

from tests.cases.run_faults import convert, expect, families, history, lengths, rows, succeeded

succeeded(convert([*families(1), history("g", "p0", "MGRMTH", sex={"text": "female"})]))
found = lengths(list(Path("out/sdtm").glob("*.xpt")))
uneven = {name: own for name, own in found.items() if len(set(own.values())) > 1}
expect(not uneven, f"these have several lengths: {uneven}")
longest = max(len(row["SREL"]) for row in rows("out/sdtm/apdm.xpt"))
expect(
    found["SREL"]["apmh"] == longest and found["MHTERM"]["apmh"] == len("Asthma"),
    "a variable is longer than its longest value",
)
