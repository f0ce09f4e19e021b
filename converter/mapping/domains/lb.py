"""Laboratory results."""

from converter.mapping.reading.laboratory import laboratory_domain

DOMAIN = laboratory_domain("LB", implied=("LBTSTOPO", "LBFAST", "LBTPT", "LBTPTNUM", "LBPDUR"))
