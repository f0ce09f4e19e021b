"""How a module says what is special about its domain. Scanning, pulls, assembly and the docs derive from this."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from converter.audit.findings import Note
from converter.domains.context import Context, Deferred, Demographic, Referent, Relative, Row, Whose
from converter.domains.reading.measurements import Measurement
from converter.fhir.jsonio import Json

Output = Row | Deferred | Demographic | Relative
# What other records need from a resource, given its JSON and its id.
ReferentReader = Callable[[Json, str, Context], Referent | None]


@dataclass(frozen=True)
class Reads:
    """How a domain reads one resource type."""

    rows: Callable[[Json, Context], Iterable[Output]]
    # Raises Excluded for a resource that states no fact, so that nothing else is read from it.
    screen: Callable[[Json, Context], None] | None = None
    # The names of the modifier extensions that hold the resource's status. Any other modifier rejects it.
    status_modifiers: tuple[str, ...] = ()
    # The references to what the record names as its cause: a device, or a record of one of `Domain.relates_to`.
    suspects: Callable[[Json], tuple[str, ...]] | None = None
    # It can say that its person died. Like a person's own record, it is then read in full by the scan, for everyone.
    tells_of_death: bool = False
    # For someone whose only tie is to the study, only records that name the study count.
    must_name_study: bool = False
    # Its subject can be a RelatedPerson or a Practitioner, who have no chart.
    about_anyone: bool = False
    # Set where the resource is another person's account. About a subject it gives this finding, and no row.
    second_hand: Note | None = None
    # Where the domain reads only these elements of the resource, and another domain the rest.
    within: tuple[str, ...] = ()


@dataclass(frozen=True)
class Follows:
    """The references that a domain's rows follow."""

    to: Mapping[str, ReferentReader] = field(default_factory=dict)  # by the type that is referred to
    elements: tuple[str, ...] = ()  # a reference anywhere inside one of these counts
    extensions: tuple[str, ...] = ()
    canonicals: Mapping[str, str] = field(default_factory=dict)  # an element that holds a URL, and its target's type


@dataclass(frozen=True)
class Coded:
    """A term that MedDRA codes. Uncoded terms are listed if it is `required`, or the study has begun to code."""

    term: str
    decode: str
    required: bool


@dataclass(frozen=True)
class Repeats:
    """Rows of one person, from different records, that agree on these variables get the finding."""

    variables: tuple[str, ...]
    finding: Note


@dataclass(frozen=True)
class SubjectDates:
    """The DM variables that take a subject's first --STDTC and last --ENDTC."""

    first: str
    last: str


@dataclass(frozen=True)
class Personal:
    """Values that depend on whose the row is. The row holds what `settle` needs in `column`, which no dataset has."""

    column: str
    # Given that text, the person and the row's --DTC. Returns the values, and a note if it cannot tell.
    settle: Callable[[str, Whose, str], tuple[Row, Note | None]]


@dataclass(frozen=True)
class Domain:
    """A module's DOMAIN. Its readers turn a resource into rows without knowing whose they are."""

    reads: Mapping[str, Reads] = field(default_factory=dict)  # by resource type
    # Gives the row for an Observation, or a component of one, that its code or category sends to this domain.
    measurement: Callable[[Json, Measurement, Context], Row | Deferred] | None = None
    # Gives the rows of a Condition or an Observation that is about its person's family. No other reader sees those.
    family_entry: Callable[[Json, Context], Iterable[Output]] | None = None
    follows: Follows = Follows()
    personal: Personal | None = None
    # The date that must lie within its person's life, and the age and its unit that must.
    happened: str = ""
    age_then: tuple[str, str] | None = None
    # A row that ends after the cutoff is shown as ongoing, and loses the variables that tell how it ended.
    can_be_ongoing: bool = False
    tells_of_the_end: tuple[str, ...] = ()
    coded: Coded | None = None
    repeats: Repeats | None = None
    subject_dates: SubjectDates | None = None
    # The variable that names a row's device. For an associated person with no subject, it becomes RDEVID.
    device: str = ""
    # The domains whose rows RELREC ties to a row that suspects them.
    relates_to: tuple[str, ...] = ()

    @property
    def types(self) -> tuple[str, ...]:
        """The resource types that give it rows."""
        return (*self.reads, "Observation") if self.measurement else tuple(self.reads)
