"""Hold tests.csv against a second source, and print each row on which they differ.

python -m scripts.terms.check_tests SOURCE.csv LOINC_COLUMN TEST_CODE_COLUMN
"""

import sys
from collections import defaultdict
from pathlib import Path

from converter.tables.catalogue import table
from scripts.terms.sources import read


def main(source: Path, loinc: str, test_code: str) -> None:
    theirs: defaultdict[str, set[str]] = defaultdict(set)
    for row in read(source):
        theirs[row[loinc]].add(row[test_code])
    both = [row for row in table("terms/tests") if row["term"] and row["domain"] == "LB" and row["code"] in theirs]
    differing = [row for row in both if row["term"] not in theirs[row["code"]]]
    for row in differing:
        print(row["code"], row["term"], "|".join(sorted(theirs[row["code"]])), row["display"])
    print(f"{len(both) - len(differing)} of {len(both)} agree")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
