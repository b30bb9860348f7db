services:
  tickstep:
    build: .
    restart: unless-stopped
    # Published on loopback only. Put a proxy with TLS in front before you widen it.
    ports:
      - "127.0.0.1:8000:8000"
    environment:
      TICKSTEP_REDIS: redis://redis:6379
      TICKSTEP_TOKEN: ${TICKSTEP_TOKEN:?set one, for example with openssl rand -hex 24}
      TICKSTEP_WRITE_TOKEN: ${TICKSTEP_WRITE_TOKEN:-}
      TICKSTEP_READ_TOKEN: ${TICKSTEP_READ_TOKEN:-}
    stop_grace_period: 30s
    depends_on:
      redis:
        condition: service_healthy

  # No ports: only the service can reach it.
  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 60

volumes:
  redis-data:
