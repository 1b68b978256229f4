# Set POSTGRES_PASSWORD and CAUDAL_API_KEYS, in the environment or in .env, then:
#   docker compose up --build --scale worker=2
# Other CAUDAL_* settings in .env reach the API and the workers.

x-caudal: &caudal
  build: .
  init: true
  env_file:
    - path: .env
      required: false
  environment:
    CAUDAL_DATABASE_URL: postgresql://caudal@postgres:5432/caudal
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    CAUDAL_API_KEYS: ${CAUDAL_API_KEYS:?set CAUDAL_API_KEYS=name:key}
    CAUDAL_PORT: ${CAUDAL_PORT:-8000}

x-long-running: &long-running
  <<: *caudal
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: caudal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "caudal"]
      interval: 2s
      retries: 30

  migrate:
    <<: *caudal
    command: ["migrate"]
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *long-running
    command: ["api"]
    ports:
      - "${CAUDAL_PORT:-8000}:${CAUDAL_PORT:-8000}"

  worker:
    <<: *long-running
    command: ["worker"]
    healthcheck:
      disable: true

volumes:
  database:
