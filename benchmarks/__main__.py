"""python -m benchmarks [PART...]"""

import argparse
import compileall
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import conversion, exports, network

PARTS = [
    conversion.startup,
    exports.hospital,
    exports.hospital_scale,
    exports.value_sets,
    exports.registry,
    exports.attachment,
    conversion.speed,
    conversion.scale,
    conversion.hub,
    network.pull,
    network.service,
    conversion.million,
]


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(
        description="Measure fhir2sdtm. All parts take about 40 minutes and 25 GB of disk."
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--scratch", type=Path, help="a folder in which to keep the workloads between runs")
    options = parser.parse_args()
    if not parts.keys() >= set(options.parts):
        parser.error(f"the parts are {', '.join(parts)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    # As an installation does. The peers' libraries are compiled too.
    compileall.compile_dir(Path(__file__).parents[1] / "converter", quiet=1)
    with tempfile.TemporaryDirectory() as temporary:
        scratch = options.scratch or Path(temporary)
        scratch.mkdir(parents=True, exist_ok=True)
        for name in options.parts or parts:
            parts[name](scratch.resolve())


if __name__ == "__main__":
    main()
