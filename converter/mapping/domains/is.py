"""Immunogenicity: antibodies, to a microbe as to an allergen or to oneself."""

from converter.mapping.reading.laboratory import laboratory_domain

DOMAIN = laboratory_domain("IS", implied=("ISBDAGNT", "ISTSTDTL", "ISTSTOPO", "ISTPT", "ISTPTNUM"))
