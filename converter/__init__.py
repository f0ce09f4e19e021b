"""Convert FHIR into CDISC SDTM Associated Persons datasets.

The names in `__all__` are the whole public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from converter.errors import ConfigError, ConversionError

if TYPE_CHECKING:
    from converter.config.study import Config
    from converter.pipeline import convert
    from converter.result import Result

__version__ = "0.1.0"
__all__ = ["Config", "ConfigError", "ConversionError", "Result", "convert"]

# Loaded on first use, so that `--help` and worker processes do not pay for pandas.
_LAZY = {"Config": "config.study", "convert": "pipeline", "Result": "result"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'converter' has no attribute {name!r}")
    return getattr(import_module(f"converter.{_LAZY[name]}"), name)
