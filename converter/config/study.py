"""A study's configuration: the keys of study.toml. docs/configuration.md describes each."""

import os
from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from converter.config.sections import LocalPath, Section, beside, from_home, located, read_toml, shaped
from converter.config.server import Server
from converter.config.textfiles import read_text
from converter.errors import ConfigError
from converter.tables.catalogue import domain_codes

OWN_BIRTH = "BRTHDTC"  # the one anchor that is the associated person's own date, and not the subject's


def _known_domain(code: str) -> str:
    code = code.upper()
    code = code.removeprefix("AP") if len(code) == 4 else code
    if code not in domain_codes():
        raise ValueError(f"the domains are {', '.join(domain_codes())}")
    return code


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | PathLike) else value


def _without_version(url: Any) -> Any:
    return url.partition("|")[0].strip() if isinstance(url, str) else url


def _not_a_number(value: Any) -> Any:
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


def _place(text: str, info: ValidationInfo) -> str:
    return text.rstrip("/") if "://" in text else str(located(Path(text), info).absolute())


DomainCode = Annotated[str, AfterValidator(_known_domain)]
Day = Annotated[date, BeforeValidator(_not_a_number)]
Name = Annotated[str, shaped(r"[ -~]{1,40}", "1 to 40 ASCII characters")]
_VariableName = Annotated[
    str,
    BeforeValidator(_upper),
    shaped(r"[A-Z][A-Z0-9_]{0,7}", "a letter, then up to 7 letters, digits or _"),
]
_Country = Annotated[str, BeforeValidator(_upper), shaped(r"[A-Z]{3}", "the three letters of ISO 3166, such as USA")]
_Lower = BeforeValidator(_lower)
_Listed = BeforeValidator(_listed)
_Collector = Literal["investigator", "subject", "vendor", "sponsor"]
_Reason = Annotated[str, BeforeValidator(_upper), shaped(r"[ -~]{1,200}", "1 to 200 ASCII characters")]
_Format = Annotated[Literal["xpt", "json", "ped"], _Lower]
_Text = Annotated[str, Field(min_length=1)]
_Relationships = Annotated[tuple[Annotated[_Text, BeforeValidator(_upper)], ...], _Listed]


class CohortColumns(Section):
    """The headings of the cohort list's columns that give SUBJID, ARM, RFSTDTC, RFENDTC and SITEID."""

    subjid: _Text | None = None
    arm: _Text | None = None
    start: _Text | None = None
    end: _Text | None = None
    site: _Text | None = None


class Cohort(Section):
    study: str | None = None
    group: str | None = None
    patients: LocalPath | None = None
    columns: CohortColumns = Field(default_factory=CohortColumns)

    @model_validator(mode="after")
    def _at_most_one(self) -> Self:
        if sum(choice is not None for choice in (self.study, self.group, self.patients)) > 1:
            raise ValueError("give at most one of study, group and patients")
        if self.columns != CohortColumns() and self.patients is None:
            raise ValueError("columns are those of a cohort list, so name the list in patients")
        return self


class Relationships(Section):
    terms: Annotated[Literal["exact", "cdisc"], _Lower] = "exact"
    assume_biological: bool = False
    several_subjects: Annotated[Literal["pool", "multiple"], _Lower] = "pool"
    patient_contacts: bool = False


class Participations(Section):
    dm_from: Annotated[Literal["treated", "first", "last"], _Lower] = "treated"
    focus: str | None = None


class Tables(Section):
    """A study's own tables, laid over those in mappings/."""

    relationships: LocalPath | None = None
    meddra: LocalPath | None = None
    prespecified: LocalPath | None = None
    value_sets: Annotated[tuple[LocalPath, ...], _Listed] = ()
    tests: LocalPath | None = None
    units: LocalPath | None = None
    terms: LocalPath | None = None
    words: LocalPath | None = None
    arms: LocalPath | None = None
    terminology: LocalPath | None = None
    decisions: LocalPath | None = None
    meddra_version: Name | None = None


class Qualifier(Section):
    domain: DomainCode
    name: _VariableName
    label: Name
    path: str


class Output(Section):
    formats: Annotated[tuple[_Format, ...], _Listed, Field(min_length=1)] = ("xpt",)
    encoding: Annotated[Literal["ascii", "utf-8"], _Lower] = "ascii"
    standard: Annotated[Literal["3.4", "4.0"], BeforeValidator(str)] = "3.4"
    domains: Annotated[tuple[DomainCode, ...], _Listed] = Field(default_factory=domain_codes)
    subject_domains: Annotated[tuple[DomainCode, ...], _Listed] = ()
    prespecified_grid: bool = False
    source_qualifier: bool = False
    define_context: Annotated[Literal["other", "submission"], _Lower] = "other"
    collected_by: dict[DomainCode, Annotated[_Collector, _Lower]] = Field(default_factory=dict)
    max_xpt_bytes: int = Field(default=5_000_000_000, ge=4000)


def _as_texts(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return [
        ("Y" if one else "N") if isinstance(one, bool) else str(one) if isinstance(one, int | float | date) else one
        for one in values
    ]


class Sponsor(Section):
    dm: LocalPath
    subjects: LocalPath | None = None
    sv: LocalPath | None = None


class Trial(Section):
    start_date: Day | None = None
    end_date: Day | None = None
    title: str | None = None
    summary: dict[_VariableName, Annotated[tuple[str, ...], BeforeValidator(_as_texts)]] = Field(default_factory=dict)
    no_arm: _Reason = "NOT ASSIGNED"
    no_actual_arm: _Reason | None = None


class Privacy(Section):
    key_env: str = "FHIR2SDTM_PRIVACY_KEY"
    key_file: LocalPath | None = None
    max_shift_days: int = Field(default=180, ge=0, le=3650)
    birth_year_only: bool = True
    cap_ages: bool = True


class Window(Section):
    name: Name
    number: float = Field(allow_inf_nan=False)
    target: int
    low: int | None = None
    high: int | None = None

    @model_validator(mode="after")
    def _holds_its_target(self) -> Self:
        if self.target == 0:
            raise ValueError("there is no day 0; the anchor is day 1")
        if not self._bounds[0] <= self.target <= self._bounds[1]:
            raise ValueError("the target must lie between low and high")
        return self

    @property
    def _bounds(self) -> tuple[float, float]:
        return (float("-inf") if self.low is None else self.low, float("inf") if self.high is None else self.high)


class AnalysisCohort(Section):
    name: Name
    group: str | None = None
    patients: LocalPath | None = None

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        if (self.group is None) == (self.patients is None):
            raise ValueError("give either group or patients")
        return self


class Score(Section):
    """A total of a questionnaire's items, as a parameter of the analysis dataset."""

    paramcd: _VariableName
    param: Annotated[str, shaped(r"[ -~]{1,180}", "1 to 180 ASCII characters")]
    items: Annotated[tuple[_VariableName, ...], _Listed, Field(min_length=1, max_length=1000)]
    min_answered: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.items)) < len(self.items):
            raise ValueError("items names a PARAMCD twice")
        if (self.min_answered or 0) > len(self.items):
            raise ValueError(f"min_answered can be at most {len(self.items)}, the number of items")
        return self


class Analysis(Section):
    anchor: Annotated[str, BeforeValidator(_upper)] = "RFSTDTC"
    select: Annotated[Literal["closest", "first", "last", "worst", "best"], _Lower] = "closest"
    missing: Annotated[Literal["none", "locf", "wocf"], _Lower] = "none"
    worst: dict[str, Annotated[Literal["high", "low"], _Lower]] = Field(default_factory=dict)
    completion_day: int | None = Field(default=None, ge=1)
    treatment_days: int | None = Field(default=None, ge=1)
    pairs: LocalPath | None = None
    cohorts: tuple[AnalysisCohort, ...] = Field(default=(), max_length=99)
    windows: tuple[Window, ...] = Field(default=(), max_length=500)
    pregnancies: bool = False
    scores: tuple[Score, ...] = Field(default=(), max_length=500)

    @model_validator(mode="after")
    def _names_each_score_once(self) -> Self:
        codes, names = {score.paramcd for score in self.scores}, {score.param for score in self.scores}
        if min(len(codes), len(names)) < len(self.scores):
            raise ValueError("each score needs a paramcd and a param of its own")
        if both := codes.intersection(item for score in self.scores for item in score.items):
            raise ValueError(f"{min(both)} is a score, and cannot be an item; list its own items")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for early, late in pairwise(sorted(self.windows, key=lambda window: window._bounds)):
            if late._bounds[0] <= early._bounds[1]:
                raise ValueError(f"the windows {early.name!r} and {late.name!r} overlap")
        for labels in ({window.name for window in self.windows}, {window.number for window in self.windows}):
            if len(labels) < len(self.windows):
                raise ValueError("each window needs a name and a number of its own")
        if self.anchor not in _anchors(self):
            raise ValueError(f"the anchor must be one of {', '.join(_anchors(self))}")
        return self


def _anchors(analysis: Analysis | None) -> list[str]:
    """The subject's dates that can be day 1."""
    cohorts = len(analysis.cohorts) if analysis else 0
    return ["RFSTDTC", "RFENDTC", "RFXSTDTC", *(f"COH{n:02}DT" for n in range(1, cohorts + 1))]


class Associated(Section):
    """One kind of person whom the study is about, and what it wants to know of them."""

    relationships: _Relationships = ()  # SREL terms; with none, anyone
    domains: Annotated[tuple[DomainCode, ...], _Listed] | None = None
    anchor: Annotated[str, BeforeValidator(_upper)] | None = None
    days: tuple[int, int] | None = None
    born_in_study: bool = False
    through: _Relationships = ()
    srel: _Reason | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.through and not self.srel:
            raise ValueError('through needs srel, the relationship to the subject, such as srel = "CHILD OF PARTNER"')
        if self.srel and not self.through:
            raise ValueError("srel names those who are reached by through; add through, or remove srel")
        if self.days and 0 in self.days:
            raise ValueError("days has no day 0; the anchor is day 1, and the day before it is -1")
        if self.days and self.days[0] > self.days[1]:
            raise ValueError("days is the first day and then the last, such as [1, 365]")
        return self


class EventEntry(Section):
    """A value set whose diagnoses the study counts as adverse events."""

    set: _Text
    category: Annotated[str, shaped(r"[ -~]{1,200}", "1 to 200 ASCII characters")] | None = None
    first_only: bool = False


class QuestionnaireEntry(Section):
    """Whom the responses to one Questionnaire are about."""

    url: Annotated[str, BeforeValidator(_without_version), Field(min_length=1)]
    about: Annotated[Literal["subject", "source", "author"], _Lower] = "subject"
    items: LocalPath | None = None  # for a form about relatives: what each item holds

    @model_validator(mode="after")
    def _is_about_relatives_or_one_person(self) -> Self:
        if self.items and self.about != "subject":
            raise ValueError("a form with items is about the relatives of its subject; remove about, or items")
        return self


class Config(Section):
    study_id: Name | None = None
    site_id: Name | None = None
    country: _Country | None = None
    cutoff: Day | None = None
    extraction_date: Day | None = None
    treatments: Annotated[tuple[str, ...], _Listed] = ()
    exposure_from: Annotated[tuple[Annotated[Literal["order", "dispense"], _Lower], ...], _Listed] = ()
    consent: Annotated[Literal["warn", "unless refused", "required"], _Lower] = "warn"
    associated: tuple[Associated, ...] = Field(default=(), max_length=100)
    events: tuple[EventEntry, ...] = Field(default=(), max_length=1000)
    questionnaires: tuple[QuestionnaireEntry, ...] = Field(default=(), max_length=1000)
    cohort: Cohort = Field(default_factory=Cohort)
    relationships: Relationships = Field(default_factory=Relationships)
    participations: Participations = Field(default_factory=Participations)
    tables: Tables = Field(default_factory=Tables)
    qualifiers: tuple[Qualifier, ...] = ()
    output: Output = Field(default_factory=Output)
    sponsor: Sponsor | None = None
    trial: Trial = Field(default_factory=Trial)
    previous: LocalPath | None = None
    privacy: Privacy | None = None
    analysis: Analysis | None = None
    # A site's name, and the folders, files or base URLs that hold its data.
    sites: dict[Name, Annotated[tuple[Annotated[str, AfterValidator(_place)], ...], _Listed]] = Field(
        default_factory=dict
    )
    # `server` applies to a source given as a URL; a source may also name one of `servers`.
    server: Server = Field(default_factory=Server)
    servers: dict[str, Server] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _keeps_the_sponsors_dates(self) -> Self:
        if self.sponsor and self.privacy and self.privacy.max_shift_days:
            raise ValueError("shifted dates would not agree with those of [sponsor]; set privacy.max_shift_days = 0")
        return self

    @model_validator(mode="after")
    def _knows_each_anchor(self) -> Self:
        anchors = [OWN_BIRTH, *_anchors(self.analysis)]
        if any(entry.anchor not in (None, *anchors) for entry in self.associated):
            raise ValueError(f"associated: the anchor must be one of {', '.join(anchors)}")
        knows_doses = self.sponsor or "EX" in self.output.subject_domains
        if not knows_doses and any(entry.anchor == "RFXSTDTC" for entry in self.associated):
            raise ValueError("associated: the anchor RFXSTDTC is the first dose, so add EX to output.subject_domains")
        return self

    @model_validator(mode="after")
    def _names_each_questionnaire_once(self) -> Self:
        if len({entry.url for entry in self.questionnaires}) < len(self.questionnaires):
            raise ValueError("questionnaires: two entries have one url, which matches any version; keep one")
        return self

    @model_validator(mode="after")
    def _has_terms_for_the_grid(self) -> Self:
        if self.output.prespecified_grid and not self.tables.prespecified:
            raise ValueError("output.prespecified_grid needs the terms, so name their table in tables.prespecified")
        return self


ConfigLike = Config | Mapping[str, Any] | str | PathLike[str] | None


def load_config(given: ConfigLike, **overrides: Any) -> Config:
    """Build a Config from a TOML file's path, a mapping of its keys, or a Config. Overrides of None are ignored."""
    overrides = {key: value for key, value in overrides.items() if value is not None}
    if isinstance(given, Config):
        return Config._parse({**{key: getattr(given, key) for key in given.model_fields_set}, **overrides})
    if given is None or isinstance(given, Mapping):
        return Config._parse({**(given or {}), **overrides})
    if not isinstance(given, str | PathLike):
        raise ConfigError("config is the path of a study.toml, a dict or a Config. Give one of those.")
    path = Path(from_home(given))
    return Config._parse(read_toml(path) | overrides, beside(path.parent), str(path))


def dataset_formats(output: Output) -> tuple[str, ...]:
    """Return the formats to write datasets in. That is XPT if `output.formats` asks only for a pedigree."""
    return tuple(name for name in output.formats if name != "ped") or ("xpt",)


def domains_of(entry: Associated, config: Config) -> tuple[str, ...]:
    """Return the domains that the entry's people get."""
    return config.output.domains if entry.domains is None else entry.domains


def has_family_forms(config: Config) -> bool:
    return any(entry.items for entry in config.questionnaires)


def associated_domains(config: Config) -> tuple[str, ...]:
    """Return the domains that any associated person gets."""
    wanted = [domains_of(entry, config) for entry in config.associated]
    return tuple(dict.fromkeys(code for codes in wanted or [config.output.domains] for code in codes))


def anchor_of(entry: Associated, config: Config) -> str:
    """Return the variable that is day 1 for the entry's people."""
    return entry.anchor or (config.analysis or Analysis()).anchor


_MIN_KEY = 16


def privacy_key(settings: Privacy | None) -> bytes:
    """Read the secret key for [privacy] from the file or environment variable that the configuration names."""
    if settings is None:
        return b""
    key = (read_text(settings.key_file) if settings.key_file else os.environ.get(settings.key_env, "")).strip()
    if len(key) < _MIN_KEY:
        place = settings.key_file or f"the environment variable {settings.key_env}"
        raise ConfigError(f"[privacy] needs a secret key of {_MIN_KEY} or more characters. Put one in {place}.")
    return key.encode(errors="replace")
