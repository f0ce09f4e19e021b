"""A newer release of CDISC's terminology, from an NCI EVS file."""

import csv
import re
from pathlib import Path

from converter.config.textfiles import read_text
from converter.errors import ConfigError
from converter.terminology.codelists import Codelist, Terminology, built_in_terminology

_EVS_COLUMNS = ("Code", "Codelist Code", "Codelist Extensible (Yes/No)", "Codelist Name", "CDISC Submission Value")


def load_terminology(path: Path | None = None) -> Terminology:
    if path is None:
        return built_in_terminology()
    rows = list(csv.DictReader(read_text(path).split("\n"), delimiter="\t", quoting=csv.QUOTE_NONE, restval=""))
    if not rows or not set(_EVS_COLUMNS) <= rows[0].keys():
        raise ConfigError(f"{path} is not an NCI EVS terminology file. Give the tab-delimited SDTM Terminology text.")
    cells = [[row[column].strip() for column in _EVS_COLUMNS] for row in rows]
    listed = {
        code: (value, Codelist(code, name, extensible == "Yes", {}))
        for code, parent, extensible, name, value in cells
        if not parent
    }
    for code, parent, _, _, value in cells:
        if parent in listed:
            listed[parent][1].terms[value] = code
    # The file does not state its release, but NCI's archive puts it in the name.
    dated = re.search(r"\d{4}-\d\d-\d\d", path.name)
    return Terminology(dated[0] if dated else "undated", built_in_terminology().codelists | dict(listed.values()))
