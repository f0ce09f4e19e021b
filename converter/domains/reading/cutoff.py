"""The interim data cut, row by row."""

from converter.audit.verdicts import EXCLUDED, Verdict
from converter.domains.context import Context, Row

AFTER_CUTOFF = Verdict(EXCLUDED, "after the cutoff")
_CAN_BE_ONGOING = ("AE", "MH", "CM", "EX")


def at_cutoff(domain: str, row: Row, context: Context) -> Row | None:
    """The row as it stood at the cutoff; None if it had not begun. A date that may be earlier counts as earlier."""
    if context.after_cutoff(row.get(f"{domain}STDTC") or row.get(f"{domain}DTC", "")):
        context.set_aside.append(AFTER_CUTOFF)
        return None
    if domain in _CAN_BE_ONGOING and context.after_cutoff(row.get(f"{domain}ENDTC", "")):
        context.note("cut-at-cutoff", f"An {domain} record that ends after the cutoff is shown as ongoing")
        row |= {f"{domain}ENDTC": "", f"{domain}ENRTPT": "ONGOING", f"{domain}ENTPT": "DATA CUTOFF"}
        row.pop("CLINSTAT", None)
    return row
