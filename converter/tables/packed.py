"""Many short texts in one piece of memory, with no object for each."""

from msgspec import Struct


class Packed(Struct, frozen=True, gc=False):
    """UTF-8, each text filled up with zero bytes to the width of the longest."""

    count: int
    width: int
    data: bytes

    def texts(self) -> list[str]:
        starts = (self.width * row for row in range(self.count))
        return [self.data[start : start + self.width].rstrip(b"\0").decode() for start in starts]


def pack(texts: list[str]) -> Packed:
    data, width = "".join(texts).encode(), max(map(len, texts), default=0)
    if len(data) == width * len(texts) and data.isascii():  # As with UUIDs: nothing to fill up.
        return Packed(len(texts), width, data)
    encoded = [text.encode() for text in texts]
    width = max(map(len, encoded))
    return Packed(len(texts), width, b"".join([text.ljust(width, b"\0") for text in encoded]))
