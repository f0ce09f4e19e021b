"""Messages whose references are kept apart from their words, so that names are removed from the words alone."""

from msgspec import Struct


class Reference(Struct, frozen=True, gc=False):
    """The type and id of a resource that the input holds."""

    key: str


# Plain text is all words, even where it has the look of a reference.
Message = str | tuple[str | Reference, ...]


def parts_of(message: Message) -> tuple[str | Reference, ...]:
    return (message,) if isinstance(message, str) else message


def written(message: Message) -> str:
    if isinstance(message, str):
        return message
    return "".join(part if isinstance(part, str) else part.key for part in message)
