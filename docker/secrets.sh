#!/bin/sh
# Write the compose file's secrets once: PostgreSQL keeps the password that its volume was made with.
set -eu
file=$(dirname "$0")/.env
if [ ! -s "$file" ]; then
    key=$(openssl rand -hex 16)
    password=$(openssl rand -hex 16)
    umask 077
    rm -f "$file" # An empty one would keep its mode.
    printf 'FHIR2SDTM_API_KEYS=me:%s\nPOSTGRES_PASSWORD=%s\n' "$key" "$password" >"$file"
fi
