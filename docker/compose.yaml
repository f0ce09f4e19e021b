name: fhir2sdtm

x-product: &product
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  environment:
    FHIR2SDTM_API_KEYS: ${FHIR2SDTM_API_KEYS:?run sh docker/secrets.sh}
    FHIR2SDTM_DATABASE_URL: postgresql://fhir2sdtm:${POSTGRES_PASSWORD:?run sh docker/secrets.sh}@database/fhir2sdtm
  volumes:
    - jobs:/data
    - ./service.toml:/etc/fhir2sdtm/service.toml:ro
  depends_on:
    database:
      condition: service_healthy

services:
  service:
    <<: *product
    command: [fhir2sdtm, serve, --host, 0.0.0.0, --jobs, "0", --config, /etc/fhir2sdtm/service.toml]
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *product
    command: [fhir2sdtm, worker, --config, /etc/fhir2sdtm/service.toml]
    # Only the worker takes jobs, so they stay queued until the demo is loaded.
    depends_on:
      database:
        condition: service_healthy
      load-demo:
        condition: service_completed_successfully
    healthcheck:
      disable: true

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: fhir2sdtm
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run sh docker/secrets.sh}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fhir2sdtm]
      interval: 3s
      retries: 20

  hapi:
    image: hapiproject/hapi:v8.10.0-3
    # Its data is in memory, so it must not come back empty by itself. Each `up` runs load-demo again.
    restart: "no"

  load-demo:
    <<: *product
    command: [python, /etc/fhir2sdtm/load_demo.py, "http://hapi:8080/fhir"]
    restart: "no"
    environment: {}
    volumes:
      - ./load_demo.py:/etc/fhir2sdtm/load_demo.py:ro
    depends_on: [hapi]
    healthcheck:
      disable: true

volumes:
  jobs:
  database:
