#!/usr/bin/env bash
# Run the commands on Windows' Python under Wine, and hold their output to Linux's: check_windows.sh [VERSION...]
# The versions default to 3.11. WINDOWS_PYTHON_DIR keeps those Pythons between runs.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
setup=${WINDOWS_PYTHON_SETUP:-$checkout/scripts/windows_python.sh}
skip() {
    echo "Skipped the check on Windows: $1."
    exit 0
}
[ "$(uname -sm)" = "Linux x86_64" ] || skip "Wine needs Linux on x86-64"
command -v micromamba >/dev/null || skip "micromamba is not installed"
if ! command -v wine >/dev/null || ! command -v ld >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends wine wine64 binutils >/dev/null
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
linux=$checkout/.venv/bin/python
"$linux" -m pip wheel --quiet --no-deps "$checkout"
"$linux" "$checkout/scripts/try_commands.py" linux
for version in "${@:-3.11}"; do
    windows=$(PIP_CONSTRAINT=$checkout/constraints.txt bash "$setup" "${WINDOWS_PYTHON_DIR:-pythons}" ./*.whl "$version")
    # Under Wine, Python does not start if its output goes straight to a file.
    "$windows" "$checkout/scripts/try_commands.py" "windows-$version" </dev/null 2>&1 | cat
    diff --recursive linux/*/results "windows-$version"/*/results
    echo "Python $version on Windows writes the same bytes as Linux."
done
