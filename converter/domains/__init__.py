"""One module a parent domain. Its READERS turn a resource into rows, without knowing whose they are."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module

from converter.domains.context import Reader
from converter.tables.catalogue import domain_codes


def readers_of(domain: str) -> Mapping[str, Reader]:
    return import_module(f"converter.domains.{domain.lower()}").READERS  # type: ignore[no-any-return]


@cache
def readers_for(resource_type: str) -> tuple[tuple[str, Reader], ...]:
    found = ((domain, readers_of(domain).get(resource_type)) for domain in domain_codes())
    return tuple((domain, reader) for domain, reader in found if reader)
