"""Declare the commands and their options."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from converter import __version__
from converter.demo import CONFIG, DATA
from converter.errors import ConfigError

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


class Validation(StrEnum):
    none = "none"
    sample = "sample"
    all = "all"


Out = Annotated[Path, typer.Option(metavar="DIR", help="The package's folder.")]
ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="The study's configuration.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: the cores, up to 8.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to do the work.")]
Validate = Annotated[Validation, typer.Option(help="How many resources fhir.resources looks at.")]
DataDir = Annotated[Path | None, typer.Option(metavar="DIR", help="Where jobs are kept. Default: fhir2sdtm-data.")]
ServiceFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="The operator's configuration.")]
Database = Annotated[
    str | None, typer.Option(metavar="URL", help="A PostgreSQL URL. Default: SQLite in the data folder.")
]


def _version(asked: bool) -> None:
    if asked:
        print(f"fhir2sdtm {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Convert FHIR into CDISC SDTM Associated Persons datasets.

    Exit status: 0 written, 1 failed, 2 wrong call or configuration, 3 written with errors.
    """


@app.command()
def convert(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help="Files, folders, archives, servers, or -.")],
    out: Out,
    study_id: Annotated[str | None, typer.Option(metavar="ID", help="STUDYID.")] = None,
    config: ConfigFile = None,
    validate: Validate = Validation.sample,
    workers: Workers = None,
    scheduler: Scheduler = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="PACKAGE", help="The last cut, whose APIDs and --SEQ are kept.")
    ] = None,
) -> None:
    """Convert FHIR from files or a server into a package."""
    from converter.cli import console

    result = console.convert_to(
        out,
        sources,
        config,
        study_id=study_id,
        validate=validate.value,
        workers=workers,
        scheduler=scheduler,
        previous=previous,
    )
    console.summary(result, out)
    raise typer.Exit(result.exit_status)


@app.command()
def demo(out: Out = Path("out/demo")) -> None:
    """Convert a small synthetic family study."""
    convert([str(DATA)], out, config=CONFIG)


@app.command()
def init(path: Annotated[Path, typer.Argument(metavar="FILE")] = Path("study.toml")) -> None:
    """Write a commented study.toml to start from."""
    path = path / "study.toml" if path.is_dir() else path
    try:
        with path.open("xb") as file:
            file.write(Path(__file__).with_name("template.toml").read_bytes())
    except OSError as error:
        raise ConfigError(f"Cannot write {path}: {error.strerror}. Give another name.") from None
    print(f"Wrote {path}. Set study_id, then run: fhir2sdtm convert SOURCE --config {path} --out DIR")


@app.command()
def fetch(
    server: Annotated[str, typer.Argument(help="A base URL, or a name from [servers].")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The extract's folder.")],
    config: ConfigFile = None,
) -> None:
    """Save a study's resources from a server as NDJSON. Run it again to resume."""
    from converter.cli import servers

    raise typer.Exit(servers.fetch_to(out, server, config))


@app.command()
def probe(
    server: Annotated[str, typer.Argument(help="A base URL, or a name from [servers].")], config: ConfigFile = None
) -> None:
    """Say what a server offers, and how a pull would go. No patient data is shown."""
    from converter.cli import servers

    servers.probe(server, config)


@app.command()
def batch(
    file: Annotated[Path, typer.Argument(help="A TOML file with a [[runs]] table for each study or site.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder that gets a package for each run.")],
    validate: Validate = Validation.sample,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Convert several studies or sites, going on past one that fails."""
    from converter.cli.batch import run_batch

    raise typer.Exit(run_batch(file, out, validate=validate.value, workers=workers, scheduler=scheduler))


@app.command()
def merge(
    package: Annotated[Path, typer.Argument(help="A package that was converted with [sponsor].")],
    theirs: Annotated[Path, typer.Argument(metavar="SDTM_DIR", help="The sponsor's datasets and define.xml.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for both.")],
) -> None:
    """Put a package's datasets beside a sponsor's, under one define.xml."""
    from converter.cli import console

    raise typer.Exit(console.merge_to(out, package, theirs))


@app.command("validate")
def validate_folder(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A package, or a folder of XPT or Dataset-JSON files.")],
    terminology: Annotated[Path | None, typer.Option(metavar="FILE", help="An NCI EVS terminology text file.")] = None,
) -> None:
    """Run the conformance checks on anyone's Associated Persons datasets."""
    from converter.checks.folder import validate
    from converter.cli import console

    raise typer.Exit(console.validation(*validate(folder, terminology)))


@app.command()
def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A package.")],
    name: Annotated[str, typer.Argument(metavar="ID", help="An APID, a USUBJID, or a resource's Type/id or URL.")],
) -> None:
    """Show where a person's rows came from, or a resource's rows and why it was left out."""
    from converter.package.explain import explain as explained

    print(*explained(folder, name), sep="\n")


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Default: 127.0.0.1. Any other address needs API keys.")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 8000.")] = None,
    data_dir: DataDir = None,
    config: ServiceFile = None,
    database_url: Database = None,
    jobs: Annotated[int | None, typer.Option(min=0, metavar="N", help="Jobs run here at once. Default: 2.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Serve conversion jobs over HTTP, with a web page."""
    from converter.runtime.runners import loading_for_good

    with loading_for_good():
        from converter.service import launch

    launch.serve(
        config, host=host, port=port, data_dir=data_dir, database_url=database_url, jobs=jobs, scheduler=scheduler
    )


@app.command()
def worker(
    data_dir: DataDir = None,
    config: ServiceFile = None,
    database_url: Database = None,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Jobs run at once. Default: 2.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Run jobs from a service's queue."""
    from converter.runtime.runners import loading_for_good

    with loading_for_good():
        from converter.service import launch

    launch.work(config, data_dir=data_dir, database_url=database_url, jobs=jobs, scheduler=scheduler)
