"""The interim data cut, row by row."""

from converter.audit.verdicts import EXCLUDED, Verdict
from converter.domains.context import Context, Row
from converter.domains.declaration import Domain

AFTER_CUTOFF = Verdict(EXCLUDED, "after the cutoff")


def at_cutoff(code: str, domain: Domain, row: Row, context: Context) -> Row:
    """The row as it stood at the cutoff; empty if it had not begun. A date that may be earlier counts as earlier."""
    if context.after_cutoff(row.get(f"{code}STDTC") or row.get(f"{code}DTC", "")):
        context.set_aside.append(AFTER_CUTOFF)
        return {}
    if domain.can_be_ongoing and context.after_cutoff(row.get(f"{code}ENDTC", "")):
        context.note("cut-at-cutoff", f"An {code} record that ends after the cutoff is shown as ongoing")
        kept = {name: value for name, value in row.items() if name not in domain.tells_of_the_end}
        return kept | {f"{code}ENDTC": "", f"{code}ENRTPT": "ONGOING", f"{code}ENTPT": "DATA CUTOFF"}
    return row
