# Train, then serve:   SIMSELECT_USER="$(id -u):$(id -g)" docker compose up --build
# Your own problem:    PROBLEM=my.py METHOD=auto ...   (a path under PROBLEM_DIR, by default this folder)
# Train on Dask:       SCHEDULER=tcp://scheduler:8786 ... docker compose --profile dask up --build
x-image: &image
  build: &build
    context: .
    dockerfile: docker/Dockerfile
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim-bookworm}
  init: true

services:
  trainer:
    <<: *image
    # It writes to ./models, so it runs as that folder's owner.
    user: ${SIMSELECT_USER:-1000:1000}
    command:
      - train
      - ${PROBLEM:-example:inventory}
      - --method=${METHOD:-}
      - --output=/models/model.simselect
    environment:
      SIMSELECT_SCHEDULER: ${SCHEDULER:-}
    volumes:
      - ./models:/models
      - ${PROBLEM_DIR:-.}:/work:ro
    healthcheck:
      disable: true

  service:
    <<: *image
    build:
      <<: *build
      target: serving
    depends_on:
      # Exit code 3, a model that lacks the certificate that was asked for, is not a success: it is not served.
      trainer:
        condition: service_completed_successfully
    environment:
      SIMSELECT_DEFAULT_MODEL: model
      SIMSELECT_API_KEY: ${SIMSELECT_API_KEY:-}
      SIMSELECT_WORKERS: ${SIMSELECT_WORKERS:-1}
    ports:
      - 127.0.0.1:${PORT:-8000}:8000
    volumes:
      - ./models:/models:ro
    read_only: true
    tmpfs:
      - /tmp
    stop_grace_period: 30s
    restart: unless-stopped

  # Dask runs whatever code it is sent, so neither of these publishes a port.
  scheduler:
    <<: *image
    profiles: [dask]
    entrypoint: [dask, scheduler, --no-dashboard]
    healthcheck:
      disable: true

  worker:
    <<: *image
    profiles: [dask]
    entrypoint: [dask, worker, "tcp://scheduler:8786", --nthreads=1, --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: ${DASK_WORKERS:-2}
    healthcheck:
      disable: true
