"""Cut a stream of JSON into the text of its values, without parsing them.

A streaming parser has to hold each string whole. This passes over one of any length, in one pass.
"""

import re
from collections.abc import Iterator
from typing import IO

from converter.sources.files.streams import Unreadable
from converter.sources.limits import MAX_RESOURCE_BYTES, TOO_DEEP

_CHUNK = 2**18
_GROSS_DEPTH = 2000
_IN_A_STRING = rb'[^"\\]*(?:\\.[^"\\]*)*'
_PLAIN = rb'[^"\[\]{}]*'


def _balanced(depth: int) -> bytes:
    """A pattern for text whose strings and brackets are all closed, so that most resources take one match."""
    brackets = rb"|[\[{]" + _balanced(depth - 1) + rb"[\]}]" if depth else b""
    return _PLAIN + rb'(?:(?:"' + _IN_A_STRING + rb'"' + brackets + rb")" + _PLAIN + rb")*"


_string = re.compile(_IN_A_STRING, re.DOTALL)
_whole_parts = re.compile(_balanced(8), re.DOTALL)
_space = re.compile(rb"[\s\x00\x1a\x1e]*")
_scalar = re.compile(rb"[\w.+-]{0,100}")


class NotJson(Exception):
    pass


class Splitter:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._buffer, self._at = stream, b"", 0

    def peek(self) -> bytes:
        """The next byte that is not white space. Empty at the end."""
        while self._skip(_space) == len(self._buffer) and self._refill():
            pass
        return self._buffer[self._at : self._at + 1]

    def take(self, expected: bytes) -> None:
        if self.peek() != expected:
            raise NotJson
        self._at += 1

    def within(self, opening: bytes, closing: bytes) -> Iterator[None]:
        """Yields before each part of a list or an object, which the caller then reads."""
        self.take(opening)
        if self.peek() != closing:
            yield
            while self.peek() == b",":
                self._at += 1
                yield
        self.take(closing)

    def value(self) -> bytes | None:
        """The text of the next JSON value. None if it is over the size limit."""
        if self.peek() not in (b"{", b"[", b'"'):
            if len(self._buffer) - self._at < 100:
                self._refill()
            start = self._at
            if self._skip(_scalar) == start:
                raise NotJson
            return self._buffer[start : self._at]
        parts, size = [], 0
        for part in self._parts():
            size += len(part)
            if size <= MAX_RESOURCE_BYTES:
                parts.append(part)
        return b"".join(parts) if size <= MAX_RESOURCE_BYTES else None

    def _parts(self) -> Iterator[bytes]:
        start, depth, is_in_string = self._at, 0, False
        while True:
            if is_in_string or depth:
                self._skip(_string if is_in_string else _whole_parts)
            byte = self._buffer[self._at : self._at + 1]
            if byte in (b"", b"\\"):  # The chunk has ended, perhaps inside an escape.
                yield self._buffer[start : self._at]
                if not self._refill():
                    raise NotJson
                start = 0
                continue
            self._at += 1
            if byte == b'"':
                is_in_string = not is_in_string
            else:
                depth += 1 if byte in b"[{" else -1
            if depth > _GROSS_DEPTH:
                raise Unreadable(TOO_DEEP)
            if not depth and not is_in_string:
                yield self._buffer[start : self._at]
                return

    def _skip(self, pattern: re.Pattern[bytes]) -> int:
        match = pattern.match(self._buffer, self._at)
        assert match
        self._at = match.end()
        return self._at

    def _refill(self) -> bool:
        more = self._stream.read(_CHUNK)
        self._buffer, self._at = self._buffer[self._at :] + more, 0
        return bool(more)
