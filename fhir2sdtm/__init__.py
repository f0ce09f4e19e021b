"""Convert FHIR into CDISC SDTM Associated Persons datasets.

This is the public interface of `converter`, under the name that users install. Both give the same objects.
"""

from typing import TYPE_CHECKING

import converter as _converter
from converter import ConfigError, ConversionError
from converter import __version__ as __version__

__all__ = ["Config", "ConfigError", "ConversionError", "Result", "convert"]

if TYPE_CHECKING:
    from converter import Config, Result, convert
else:
    # Loaded on first use, since they need pandas. Hidden from type checkers, which would else accept a misspelt name.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'fhir2sdtm' has no attribute {name!r}")
        return getattr(_converter, name)
