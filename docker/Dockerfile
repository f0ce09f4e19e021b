# Build from the project's root: docker build --file docker/Dockerfile .
ARG BASE=docker.io/library/python:3.11-slim
FROM $BASE AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY converter converter
COPY fhir2sdtm fhir2sdtm
COPY mappings mappings
# The secrets are optional. They name a private index and its certificate, and stay out of the image.
RUN --mount=type=secret,id=pip.conf,target=/etc/pip.conf --mount=type=secret,id=pip.crt \
    python -m venv /opt/fhir2sdtm \
    && /opt/fhir2sdtm/bin/pip install --no-cache-dir --constraint constraints.txt '.[postgres]'

FROM $BASE
COPY --from=build /opt/fhir2sdtm /opt/fhir2sdtm
RUN useradd --uid 10001 --no-create-home fhir2sdtm && install --directory --owner fhir2sdtm /data
USER 10001
ENV PATH=/opt/fhir2sdtm/bin:$PATH FHIR2SDTM_DATA_DIR=/data
WORKDIR /data
VOLUME /data
EXPOSE 8000
# Docker may set http_proxy in a container, and a proxy cannot reach this loopback.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/healthz', timeout=4)"]
CMD ["fhir2sdtm", "serve", "--host", "0.0.0.0"]
