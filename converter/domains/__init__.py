"""From FHIR to rows: a module for each domain, with its mapping tables, and what they are written with."""
