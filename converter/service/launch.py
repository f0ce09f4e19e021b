"""Start `fhir2sdtm serve`, which runs the API and workers, or `fhir2sdtm worker`, which runs workers alone."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from converter.errors import ConfigError, ConversionError
from converter.runtime.runners import loading_for_good
from converter.runtime.stopping import forget_stop, raise_if_stopped
from converter.service.logs import log, start_logging
from converter.service.settings import KEYS_VARIABLE, Service, api_keys, is_loopback, load_service
from converter.service.store import Store
from converter.service.workers import Workers


@contextmanager
def _working(service: Service) -> Iterator[Store]:
    if sys.platform == "win32":
        raise ConfigError("The service runs on Linux and macOS. On Windows, use WSL or the Docker image.")
    start_logging()
    store = Store(service)
    workers = Workers(store)
    raise_if_stopped()
    workers.start()
    try:
        yield store
    except KeyboardInterrupt:  # the usual way to end a service
        forget_stop()
    finally:
        workers.stop()


def serve(config: Path | None, **options: Any) -> None:
    with loading_for_good():
        import uvicorn

        from converter.service.app import create_app

    service = load_service(config, **options)
    keys, host = api_keys(service), service.host.strip("[]")
    if not keys and not (is_loopback(host) and all(map(is_loopback, service.allowed_hosts))):
        raise ConfigError(f"Serving beyond loopback needs API keys. Set {KEYS_VARIABLE} to NAME:KEY,NAME:KEY.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, service.port), family=family, backlog=1024)
    except OSError as error:
        raise ConversionError(f"Cannot listen on {host}, port {service.port}: {error.strerror}. Try another.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
    with listener, _working(service) as store:
        app = create_app(store, keys)
        log("serving", url=f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/")
        settings = uvicorn.Config(
            app, log_config=None, access_log=False, server_header=False, timeout_graceful_shutdown=5
        )
        uvicorn.Server(settings).run([listener])


def work(config: Path | None, **options: Any) -> None:
    service = load_service(config, **options)
    with _working(service.model_copy(update={"jobs": service.jobs or 2})):
        log("working")
        threading.Event().wait()
