FROM python:3.13-slim

COPY pyproject.toml constraints.txt README.md /src/
COPY alembic /src/alembic
COPY app /src/app
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && useradd --uid 10001 caudal \
    && install --directory --owner caudal --group caudal /var/lib/caudal

USER caudal
ENV CAUDAL_HOST=0.0.0.0 CAUDAL_PORT=8000 CAUDAL_DATA_DIR=/var/lib/caudal
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; from caudal.settings import Settings; c = h.HTTPConnection('127.0.0.1', Settings().port); c.request('GET', '/health/ready'); raise SystemExit(c.getresponse().status != 200)"]

ENTRYPOINT ["caudal"]
CMD ["serve"]
