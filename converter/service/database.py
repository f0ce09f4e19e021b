"""Define the job table, and open its database, migrated to the current schema."""

import time
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config as AlembicConfig
from alembic.util import CommandError

from converter.errors import ConfigError, ConversionError
from converter.runtime.output_folder import remove_abandoned_drafts
from converter.service import disk
from converter.service.settings import Service

metadata = sa.MetaData()
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("request", sa.JSON, nullable=False),
    sa.Column("idempotency_key", sa.String(200)),
    sa.Column("fingerprint", sa.String(64), nullable=False),
    # Times are microseconds since 1970.
    sa.Column("created", sa.BigInteger, nullable=False),
    sa.Column("started", sa.BigInteger),
    sa.Column("finished", sa.BigInteger),
    sa.Column("lease_until", sa.BigInteger),
    # Counts every start. Only the worker that runs the current attempt can renew the lease or finish the job.
    sa.Column("attempt", sa.Integer, nullable=False),
    sa.Column("interruptions", sa.Integer, nullable=False),
    sa.Column("stage", sa.String(40), nullable=False),
    sa.Column("resources", sa.BigInteger, nullable=False),
    # How far the stage is. The total is 0 where it is not known.
    sa.Column("done", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("total", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("unit", sa.String(16), nullable=False, server_default=""),
    sa.Column("outcome", sa.JSON),
    # The names of the job's files, and the id of the job that it reruns. Null in a job from schema version 1.
    sa.Column("details", sa.JSON(none_as_null=True)),
    sa.UniqueConstraint("owner", "idempotency_key", name="one_job_a_key"),
    sa.Index("jobs_by_status", "status", "created"),
    sa.Index("jobs_by_owner", "owner", "created"),
)
_MIGRATION_LOCK = 0x66327364
_OPENING_TRIES = 5


def open_database(service: Service) -> sa.Engine:
    try:
        (service.data_dir / "jobs").mkdir(parents=True, exist_ok=True, mode=0o700)
        engine = _engine(service)
    except OSError as error:
        raise ConfigError(f"Cannot use {service.data_dir}: {error.strerror}. Give another --data-dir.") from None
    except ImportError:
        raise ConfigError("PostgreSQL needs a driver. Install fhir2sdtm with its postgres extra.") from None
    except (sa.exc.ArgumentError, ValueError):
        raise ConfigError("The database URL is not valid. Write postgresql://USER:PASSWORD@HOST/NAME.") from None
    for remaining in reversed(range(_OPENING_TRIES)):
        try:
            _migrate(engine)
            break
        except CommandError:
            raise ConversionError("The job database was written by a later release. Upgrade fhir2sdtm.") from None
        except (sa.exc.DBAPIError, OSError) as error:
            if not disk.has_room(service.data_dir):
                _make_room(service)
                if not remaining:
                    raise ConversionError(f"The disk of {service.data_dir} is full. Free some space.") from None
            if not remaining:
                raise ConversionError(
                    f"Cannot open the database {engine.url} ({type(error).__name__}). Check it."
                ) from None
            time.sleep(0.5)
    return engine


def _make_room(service: Service) -> None:
    """Free some of a full disk: remove the reserve file, and packages that killed jobs left half written."""
    disk.give_up_reserve(service.data_dir)
    for attempt in service.folder_of("").glob("*/attempt-*"):
        remove_abandoned_drafts(attempt / "package")


def _engine(service: Service) -> sa.Engine:
    default = sa.URL.create("sqlite", database=str(service.data_dir.absolute() / "jobs.sqlite"))
    url = sa.make_url(service.database_url or default)
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+pg8000")
    if url.get_backend_name() != "sqlite":
        return sa.create_engine(url, pool_size=10, pool_pre_ping=True, hide_parameters=True)
    engine = sa.create_engine(url, pool_size=40, connect_args={"timeout": 30}, hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def readers_never_wait(connection: Any, record: Any) -> None:
        connection.execute("pragma journal_mode = wal")
        # A short log is soon written over in place, which takes no new room on a full disk.
        connection.execute("pragma wal_autocheckpoint = 50")

    return engine


def _migrate(engine: sa.Engine) -> None:
    """Bring the schema up to date, under a lock, since several processes may start at once."""
    with engine.begin() as connection:
        is_sqlite = engine.dialect.name == "sqlite"
        connection.exec_driver_sql(
            "begin immediate" if is_sqlite else f"select pg_advisory_xact_lock({_MIGRATION_LOCK})"
        )
        config = AlembicConfig(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, "head")
