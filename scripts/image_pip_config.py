"""Write how this host's pip reaches its index, for an image's build: python image_pip_config.py FOLDER"""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

# Other settings, such as find-links, name files that the build cannot see.
KEYS = ("index-url", "extra-index-url", "trusted-host", "proxy", "cert")


def settings() -> dict[str, str]:
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    given = dict(line.split("=", 1) for line in listing.splitlines())
    found = {
        key: ast.literal_eval(given[f"{section}.{key}"])
        for section in ("global", "install", ":env:")  # The last wins, as in pip.
        for key in KEYS
        if f"{section}.{key}" in given
    }
    for key in ("index-url", "extra-index-url"):
        found[key] = " ".join(url for url in found.get(key, "").split() if url.startswith(("http:", "https:")))
    return {key: " ".join(value.splitlines()) for key, value in found.items() if value}


def write(folder: Path) -> None:
    os.umask(0o077)  # An index's URL may hold a password.
    found = settings()
    if "cert" in found:
        shutil.copyfile(Path(found["cert"]).expanduser(), folder / "pip.crt")
        found["cert"] = "/run/secrets/pip.crt"
    (folder / "pip.conf").write_text("[global]\n" + "".join(f"{key} = {value}\n" for key, value in found.items()))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
