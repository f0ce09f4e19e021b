#!/usr/bin/env bash
# Install outside the checkout, from a wheel and from a git URL, and run the demo from each.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv env
env/bin/pip wheel --quiet --no-deps "$checkout"
for source in fhir2sdtm-*.whl "git+file://$checkout"; do
    env/bin/pip install --quiet --constraint "$checkout/constraints.txt" "$source"
    env/bin/fhir2sdtm demo --out demo
    env/bin/python -m fhir2sdtm validate demo
    env/bin/python -c 'import converter.service.app'
    env/bin/python -c 'import converter, fhir2sdtm; assert fhir2sdtm.convert is converter.convert'
    # Without these files, a user's type checker ignores the annotations.
    ls env/lib/python*/site-packages/{converter,fhir2sdtm}/py.typed >/dev/null
    env/bin/pip uninstall --quiet --yes fhir2sdtm
done
