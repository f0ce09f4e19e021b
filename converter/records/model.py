"""What is kept of a resource once its JSON is dropped. There are millions of these, so they are small."""

from msgspec import Struct

from converter.audit.findings import Note
from converter.audit.verdicts import Verdict
from converter.domains.context import Referent
from converter.sources.batches import Source


class Relation(Struct, frozen=True, gc=False):
    """The roles of a relative, and the codes as collected."""

    roles: tuple[str, ...]
    codings: tuple[tuple[str, str], ...] = ()
    notes: tuple[Note, ...] = ()


class Person(Struct, frozen=True, gc=False):
    """The evidence for telling who is who. Names stay in memory and reach no output."""

    identifiers: tuple[str, ...]
    names: tuple[str, ...]
    sex: str
    birth: str
    links: tuple[tuple[str, str], ...]  # type and reference
    relation: Relation | None


class Enrolment(Struct, frozen=True, gc=False):
    study: str
    subjid: str
    start: str
    end: str
    screen_failure: bool
    arm: str
    actual_arm: str
    focus: str
    ending: str  # withdrawn, off-study or empty


class Study(Struct, frozen=True, gc=False):
    part_of: tuple[str, ...]
    arms: dict[str, str]


class Group(Struct, frozen=True, gc=False):
    members: tuple[tuple[str, str], ...]  # reference and entry date
    relation: Relation | None


class Scope(Struct, frozen=True, gc=False):
    """What a clinical record names besides its subject."""

    studies: tuple[str, ...]
    suspects: tuple[str, ...]
    focus: tuple[str, ...]


class Resource(Struct, gc=False):
    type: str
    key: str  # Type/id, or Container/id#id
    source: Source
    base: str
    origin: str  # meta.source
    line: int
    version: str
    updated: str
    digest: int = 0  # of what was read from it; set only where its key is repeated
    container: "Resource | None" = None
    about: str = ""
    # Its identifiers as system|value, then other URLs that it answers to, each after a space.
    aliases: tuple[str, ...] = ()
    body: Person | Enrolment | Study | Group | Scope | None = None
    referent: Referent | None = None
    verdict: Verdict | None = None
    # Elements that gave no row, and remarks. They are reported only if the resource is wanted.
    remarks: tuple[Verdict | Note, ...] = ()
    site: str = ""
    position: int = -1

    @property
    def id(self) -> str:
        return self.key.partition("/")[2]

    @property
    def identifiers(self) -> list[str]:
        return [alias.partition("|")[2] for alias in self.aliases if alias[0] != " "]
