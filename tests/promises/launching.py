"""Start `serve` or `worker` with no option but the test's own, so that keys, variables and defaults show."""

import os
import re
import subprocess
from contextlib import contextmanager

from tests.support.running import COMMAND, ROOT, eventually, write
from tests.support.service import Running


@contextmanager
def launched(folder, command, *options, config="", **variables):
    log, file = write(folder / "service.log", ""), write(folder / "service.toml", config)
    arguments = [*COMMAND, command, *map(str, ("--config", file, *options))]
    environment = os.environ | {"PYTHONPATH": ROOT} | variables
    with log.open("w") as output, subprocess.Popen(arguments, stderr=output, env=environment, cwd=folder) as process:
        try:
            service, ready = Running(process, log), "serving" if command == "serve" else "working"
            eventually(lambda: process.poll() is not None or re.search(f'"{ready}".*\n', log.read_text()))
            assert process.poll() is None, log.read_text()
            service.url = service.events(ready)[0].get("url", "")
            yield service
        finally:
            process.terminate()
