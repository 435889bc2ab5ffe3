# The base needs Python 3.11 or later as python3, with venv.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY docker/requirements.txt ./
RUN python3 -m venv /opt/simselect && /opt/simselect/bin/pip install --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY core core
COPY training training
COPY service service
COPY simselect simselect
RUN /opt/simselect/bin/pip install --no-deps . && /opt/simselect/bin/pip check

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --create-home simselect && install --directory --owner simselect /models /work
COPY --from=build /opt/simselect /opt/simselect
ENV PATH=/opt/simselect/bin:/usr/local/bin:/usr/bin:/bin \
    PYTHONUNBUFFERED=1 \
    SIMSELECT_MODELS=/models \
    SIMSELECT_HOST=0.0.0.0 \
    SIMSELECT_PORT=8000
USER 10001
WORKDIR /work
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=15s \
    CMD ["python3", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', os.environ['SIMSELECT_PORT'], timeout=4); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["simselect"]
CMD ["serve"]
