"""Build each woman's pregnancies from what her records and her children's say, for ADPREG."""
