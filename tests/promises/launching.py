"""Start `serve` or `worker` with no option but the test's own, so that keys, variables and defaults show."""

import os

from tests.support.running import ROOT, write
from tests.support.service import started


def launched(folder, command, *options, config="", **variables):
    file, environment = write(folder / "service.toml", config), os.environ | {"PYTHONPATH": ROOT} | variables
    return started(command, ["--config", file, *options], folder / "service.log", environment, cwd=folder)
