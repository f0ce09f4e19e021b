"""The failures that a user sees. Each message gives the place, the cause and the next step."""

from converter.characters import writable

_LONGEST_PATH = 1000


class ConversionError(Exception):
    """The run failed and nothing was written."""

    exit_status = 1

    def __str__(self) -> str:
        return writable(super().__str__())


class ConfigError(ConversionError):
    """The call or the configuration is wrong."""

    exit_status = 2


def as_a_path(given: object) -> str:
    """For a message. What was meant as data, such as JSON text, can hold anyone's name, and is not repeated."""
    text = str(given)
    is_data = len(text) > _LONGEST_PATH or not text.isprintable() or any(mark in text for mark in '{}[<>"=|')
    return "(text that is not a path)" if is_data else text
