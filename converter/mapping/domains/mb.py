"""Microbiology: an organism, its antigen or its nucleic acid, as SDTMIG 3.4 divides infection testing."""

from converter.mapping.reading.laboratory import laboratory_domain

DOMAIN = laboratory_domain("MB", implied=("MBCAT", "MBTSTDTL", "MBLOC", "MBTPT", "MBTPTNUM"))
