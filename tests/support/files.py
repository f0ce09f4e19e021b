"""One small study, in the shapes that files have."""

import io
import json
import zipfile

from tests.support.fhir import (
    HL7,
    amount,
    bundle,
    history,
    patient,
)
from tests.support.running import ndjson

DATA = [
    patient(),
    history("f", "MTH", {"code": {"text": "Sjögren’s"}, "onsetAge": amount(45, "a")}, deceasedBoolean=True),
]


LINES, PRETTY = ndjson(DATA), json.dumps(bundle(DATA), indent=2, ensure_ascii=False)


XML = f"""<?xml version="1.0" encoding="{{}}"?>
<Bundle xmlns="http://hl7.org/fhir"><!-- a comment --><type value="collection"/>
<entry><resource><Patient><id value="p1"/><text><status value="generated"/>
<div xmlns="http://www.w3.org/1999/xhtml">x</div></text>
<gender value="female"/><birthDate value="1980-04-02"/></Patient></resource></entry>
<entry><resource><FamilyMemberHistory><id value="f"/><status value="completed"/>
<patient><reference value="Patient/p1"/></patient>
<date><extension url="http://hl7.org/fhir/StructureDefinition/data-absent-reason">
<valueCode value="unknown"/></extension></date>
<relationship><coding><system value="{HL7}v3-RoleCode"/><code value="MTH"/></coding></relationship>
<deceasedBoolean value="true"/><condition><code><text value="Sjögren’s"/></code>
<onsetAge><value value="45"/><code value="a"/></onsetAge></condition>
</FamilyMemberHistory></resource></entry></Bundle>"""


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
