import json
import os
from pathlib import Path

import jsonschema
import pyreadstat

from tests.support.running import require


def test_dataset_json_holds_the_same_rows(package):
    for path in package.glob("*/*.xpt"):
        document, frame = json.loads(path.with_suffix(".json").read_text()), pyreadstat.read_xport(path)[0]
        dates = [column["name"] for column in document["columns"] if "targetDataType" in column]
        frame[dates] = frame[dates].map(lambda day: None if day != day or day is None else day.isoformat())
        assert document["rows"] == frame.astype(object).where(frame.notna(), None).values.tolist()
        assert document["records"] == len(frame)


def test_dataset_json_is_valid(package):
    schema = require(os.environ.get("DATASET_JSON_SCHEMA"), "CDISC's schema, in DATASET_JSON_SCHEMA,")
    files = list(package.glob("*/*.json"))
    assert len(files) > 12
    for path in files:
        jsonschema.validate(json.loads(path.read_text()), json.loads(Path(schema).read_text()))
