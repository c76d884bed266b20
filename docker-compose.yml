# RF_API_KEYS=<a long random key> docker compose up --scale worker=4

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *service
    command: ["serve", "--workers", "0"]
    environment:
      RF_REDIS_URL: redis://redis:6379/0
      RF_API_KEYS: ${RF_API_KEYS:?set RF_API_KEYS to one or more keys, separated by commas}
      RF_READ_KEYS: ${RF_READ_KEYS:-}
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *service
    command: ["worker"]
    environment:
      RF_REDIS_URL: redis://redis:6379/0
      RF_JOB_MEMORY_MB: ${RF_JOB_MEMORY_MB:-}
    deploy:
      replicas: 2
    healthcheck:
      disable: true

  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--appendonly", "yes", "--appendfsync", "always", "--save", "", "--maxmemory", "4gb", "--maxmemory-policy", "noeviction"]
    volumes:
      - store:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      retries: 30

volumes:
  store:
