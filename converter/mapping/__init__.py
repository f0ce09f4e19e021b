"""From FHIR to rows: a mapping table for each domain, in domains/, and what the tables are written with."""
