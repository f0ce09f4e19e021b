"""The time for file headers and manifests, which SOURCE_DATE_EPOCH can fix. No value in a dataset depends on it."""

import os
from datetime import UTC, datetime

from converter.errors import ConfigError


def now() -> datetime:
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "").strip()
    try:
        return datetime.fromtimestamp(int(fixed), UTC) if fixed else datetime.now(UTC).replace(microsecond=0)
    except (ValueError, OverflowError, OSError):
        raise ConfigError("SOURCE_DATE_EPOCH is not a number of seconds since 1970. Correct it or unset it.") from None
