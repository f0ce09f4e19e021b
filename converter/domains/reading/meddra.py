"""Dictionary coding. --DECOD holds MedDRA and nothing else."""

from converter.domains.context import Context, Row
from converter.fhir.elements import Concept
from converter.terms.maps import system_name

_VARIABLES = {
    "MH": {"MHDECOD": "term", "MHBODSYS": "soc"},
    "AE": {
        "AEDECOD": "term",
        "AEPTCD": "pt_code",
        "AELLT": "llt",
        "AELLTCD": "llt_code",
        "AEHLT": "hlt",
        "AEHLTCD": "hlt_code",
        "AEHLGT": "hlgt",
        "AEHLGTCD": "hlgt_code",
        "AEBODSYS": "soc",
        "AEBDSYCD": "soc_code",
        "AESOC": "soc",
        "AESOCCD": "soc_code",
    },
}


def coded(domain: str, term: Concept, context: Context) -> Row:
    """From the study's table, else from a MedDRA coding in the source."""
    entries = context.terms.own("meddra", term)
    if entries:
        return {variable: entries[0][column] for variable, column in _VARIABLES[domain].items()}
    displays = {coding.display for coding in term.codings if system_name(coding.system) == "meddra"} - {""}
    return {f"{domain}DECOD": displays.pop()} if len(displays) == 1 else {}
