"""Log one JSON object a line. An exception's text is never logged, since it may quote patient data."""

import json
import logging
import sys
from datetime import UTC, datetime

_logger = logging.getLogger("fhir2sdtm")


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": datetime.fromtimestamp(record.created, UTC).isoformat(), "level": record.levelname.lower()}
        fault = {"fault": record.exc_info[0].__name__} if record.exc_info and record.exc_info[0] else {}
        # Other libraries' arguments can quote requests, so only their templates are kept.
        return json.dumps(line | {"event": str(record.msg).strip()[:200]} | getattr(record, "fields", {}) | fault)


def start_logging() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Json())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    _logger.setLevel(logging.INFO)


def log(event: str, **fields: object) -> None:
    _logger.info(event, extra={"fields": fields})


def log_fault(event: str, **fields: object) -> None:
    _logger.exception(event, extra={"fields": fields})
