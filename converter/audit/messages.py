"""Messages that keep resource keys apart from their words, so that redaction changes only the words."""

from msgspec import Struct


class Reference(Struct, frozen=True, gc=False):
    """The "Type/id" of a resource in the input, as a part of a message."""

    key: str


# Plain text is all words, even where it has the look of a reference.
Message = str | tuple[str | Reference, ...]


def parts_of(message: Message) -> tuple[str | Reference, ...]:
    return (message,) if isinstance(message, str) else message


def written(message: Message) -> str:
    if isinstance(message, str):
        return message
    return "".join(part if isinstance(part, str) else part.key for part in message)
