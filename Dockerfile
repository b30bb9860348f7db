FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY service service
COPY clients clients
RUN python -m venv /opt/tickstep
RUN /opt/tickstep/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN apt-get update && apt-get install --yes --no-install-recommends redis-server && rm -r /var/lib/apt/lists/*
COPY --from=build /opt/tickstep /opt/tickstep
# numba reads only a cache that it could write to, and only what was compiled for the same processor.
ENV PATH=/opt/tickstep/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/tickstep \
    NUMBA_CPU_NAME=generic \
    TICKSTEP_HOST=0.0.0.0 \
    TICKSTEP_PORT=8000 \
    TICKSTEP_DATA_DIR=/var/lib/tickstep
RUN install --directory --owner 10001 /var/cache/tickstep /var/lib/tickstep
USER 10001
RUN python -m tickstep.estimators
VOLUME /var/lib/tickstep
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD python -c "import http.client, os; service = http.client.HTTPConnection('127.0.0.1', os.environ['TICKSTEP_PORT']); service.request('GET', '/readyz'); raise SystemExit(service.getresponse().status != 200)"
CMD ["tickstep", "serve"]
