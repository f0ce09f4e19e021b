"""The limits on the size and nesting of input. The manual states them too."""

MAX_DEPTH = 100
MAX_RESOURCES = 2_000_000_000  # of the types that are read: a position has 32 bits
MAX_RESOURCE_BYTES = 64 * 2**20
# Compressed input may grow by this factor, past a free allowance. Exports of real data stay under 50.
MAX_INFLATION = 200
FREE_INFLATION_BYTES = 16 * 2**20
MAX_ARCHIVE_DEPTH = 3
MAX_ARCHIVE_MEMBERS = 1_000_000

TOO_DEEP = f"it is nested past the limit of {MAX_DEPTH} levels"
TOO_LARGE = f"one resource is over the limit of {MAX_RESOURCE_BYTES // 2**20} MiB"
