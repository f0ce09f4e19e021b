"""Link: cohort, identity, relationships, and whose each record is. It is the only step that sees everyone."""
