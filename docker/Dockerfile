# Two images: `--target serving` has no training library, and the default, `full`, does everything.
# The base needs Python 3.11 or later as python3, with venv.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS builder
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
RUN python3 -m venv /opt/pip && python3 -m venv --without-pip /opt/simselect
COPY docker/requirements-serving.txt ./
RUN /opt/pip/bin/pip --python /opt/simselect/bin/python install --requirement requirements-serving.txt

FROM builder AS wheel
COPY pyproject.toml README.md ./
COPY core core
COPY training training
COPY service service
COPY simselect simselect
RUN /opt/pip/bin/pip wheel --no-deps --wheel-dir /dist .

FROM builder AS build-serving
COPY --from=wheel /dist /dist
RUN /opt/pip/bin/pip --python /opt/simselect/bin/python install --no-deps /dist/*.whl

# This one keeps pip, for images that add a simulator's libraries.
FROM builder AS build-full
COPY docker/requirements.txt ./
RUN python3 -m venv /opt/simselect && /opt/simselect/bin/pip install --requirement requirements.txt
COPY --from=wheel /dist /dist
RUN /opt/simselect/bin/pip install --no-deps /dist/*.whl && /opt/simselect/bin/pip check

FROM ${BASE_IMAGE} AS runtime
RUN useradd --uid 10001 --create-home simselect && install --directory --owner simselect /models /work
ENV PATH=/opt/simselect/bin:/usr/local/bin:/usr/bin:/bin \
    PYTHONUNBUFFERED=1 \
    SIMSELECT_MODELS=/models \
    SIMSELECT_HOST=0.0.0.0 \
    SIMSELECT_PORT=8000
USER 10001
WORKDIR /work
EXPOSE 8000
COPY docker/healthcheck.py /opt/healthcheck.py
HEALTHCHECK --interval=10s --timeout=5s --start-period=15s CMD ["python3", "/opt/healthcheck.py"]
ENTRYPOINT ["simselect"]
CMD ["serve"]

FROM runtime AS serving
COPY --from=build-serving /opt/simselect /opt/simselect

FROM runtime AS full
COPY --from=build-full /opt/simselect /opt/simselect
