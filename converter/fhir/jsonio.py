"""FHIR's JSON. Decimals keep their digits: 11.20 says more than 11.2."""

from decimal import Decimal
from typing import Any

import msgspec

Json = dict[str, Any]

loads = msgspec.json.Decoder(float_hook=Decimal).decode
dumps = msgspec.json.Encoder(decimal_format="number").encode
# It writes a subclass of str as plain text.
canonical = msgspec.json.Encoder(decimal_format="number", order="sorted", enc_hook=str).encode
