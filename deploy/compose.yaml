# Writ with Postgres, Prometheus and Grafana, for trying it out. Each saved file under examples/
# goes live. Ports open on loopback only, and the password is no secret.
#
#   docker compose --file deploy/compose.yaml up --build
name: writ

x-settings: &settings
  WRIT_DATABASE_URL: postgres://writ:writ@postgres:5432/writ
  WRIT_GRPC_LISTEN: 0.0.0.0:50051
  WRIT_OPS_LISTEN: 0.0.0.0:9464

x-writ: &writ
  build: {context: .., dockerfile: deploy/Dockerfile}
  environment: *settings
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

x-daemon: &daemon
  <<: *writ
  restart: unless-stopped
  depends_on:
    setup: {condition: service_completed_successfully}

services:
  postgres:
    image: postgres:17-bookworm
    restart: unless-stopped
    environment: {POSTGRES_USER: writ, POSTGRES_PASSWORD: writ, POSTGRES_DB: writ}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, writ]
      interval: 1s
      retries: 60

  # Migrates, and makes an approver key the first time. The pod sees only its public half.
  setup:
    <<: *writ
    command:
      - sh
      - -ec
      - |
        writ migrate
        test -e /etc/writ/approver/approver.key || writ approver keygen /etc/writ/approver/approver.key
        writ approver show /etc/writ/approver/approver.key > /etc/writ/trusted/keys
    volumes: ["approver:/etc/writ/approver", "trusted:/etc/writ/trusted"]
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *daemon
    command: [sh, -ec, 'exec api-pod --trusted-keys "$$(cat /etc/writ/trusted/keys)"']
    environment:
      <<: *settings
      WRIT_HTTP_LISTEN: 0.0.0.0:8080
      WRIT_CACHE_DIR: /var/cache/writ
    volumes: ["trusted:/etc/writ/trusted:ro", "cache:/var/cache/writ"]
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]

  uploader:
    <<: *daemon
    command: [world-agent-uploader, --world=/worlds]
    environment:
      <<: *settings
      WRIT_HTTP_LISTEN: 127.0.0.1:8080
      WRIT_APPROVER_KEY: /etc/writ/approver/approver.key
    volumes: ["approver:/etc/writ/approver:ro", "../examples:/worlds:ro"]

  relay:
    <<: *daemon
    command: [outbox-relay]

  projector:
    <<: *daemon
    command: [platform-projector]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./rules:/etc/prometheus/rules:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/writ/dashboards/writ-decisions.json
    volumes:
      - ./grafana:/etc/grafana/provisioning:ro
      - ./dashboards:/etc/writ/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  approver:
  cache:
  postgres:
  trusted:
