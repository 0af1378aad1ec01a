# Two things have no default: trustedKeys, and a database.

# The approvers' public keys, from `writ approver keygen`. Pods run only what one of them signed.
trustedKeys: []

# Build it from deploy/Dockerfile and push it to your registry.
image:
  repository: writ
  tag: "" # the chart's appVersion
  digest: "" # wins over the tag
  pullPolicy: IfNotPresent
  pullSecrets: []

fullnameOverride: ""

database:
  # A Secret with the URL of the database's owner, straight to Postgres. It is used for migrations,
  # and by each daemon that has no login of its own.
  existingSecret: ""
  urlKey: url
  # A login for each of api, uploader, relay and projector. Give listenUrlKey, a direct URL, when
  # urlKey leads to a pooler.
  #   api: {urlKey: api-url, listenUrlKey: api-listen-url, existingSecret: other-secret}
  logins: {}
  # A Secret whose ca.crt signed Postgres's certificate, for sslmode=verify-full.
  caSecret: ""
  # One small Postgres with no replica and no backup, for trying Writ out.
  bundled:
    enabled: false
    image: postgres:17-bookworm
    # Made on install and kept on upgrade. Set it if your tool renders without a cluster (Argo CD).
    password: ""
    storage: 8Gi
    storageClass: ""
    resources:
      requests: {cpu: 100m, memory: 256Mi}
      limits: {cpu: "1", memory: 512Mi}

# The generation of events that this release publishes and handles.
generation: 0
# After each install, upgrade and rollback, make that generation the current one. Turn it off in a
# release that runs beside the current one.
handover: true

# Where the uploader finds worlds. They add up. With none, publish with `writ publish`.
worlds:
  # Each is mounted as a folder. `items` puts keys in subfolders.
  #   - name: payments
  #     items: [{key: refund.yaml, path: actions/refund.yaml}, {key: world.yaml, path: world.yaml}]
  configMaps: []
  # Any volume source, such as {persistentVolumeClaim: {claimName: worlds}}.
  volume: {}
  gitSync:
    repo: ""
    ref: HEAD
    # The folder in the repository to search.
    path: ""
    period: 10s
    # A Secret with GITSYNC_USERNAME and GITSYNC_PASSWORD.
    credentialsSecret: ""
    # A Secret with ssh, the private key, and known_hosts.
    sshSecret: ""
    image: registry.k8s.io/git-sync/git-sync:v4.4.2
    resources:
      requests: {cpu: 10m, memory: 32Mi}
      limits: {cpu: 500m, memory: 256Mi}

# A time zone database to use in place of the one built in, for the api, uploader and projector. It is
# any volume source, and `path` beside it may name a folder in the volume:
#   {hostPath: {path: /usr/share/zoneinfo}}
#   {image: {reference: registry.example.com/tzdata:latest}, path: usr/share/zoneinfo}
zoneinfo: {}

# TLS for gRPC and HTTP. Pods pick up a renewed certificate by themselves.
tls:
  # A Secret with tls.crt and tls.key.
  existingSecret: ""
  # A Secret whose ca.crt must have signed each client's certificate.
  clientCaSecret: ""

# Settings of every daemon, by their flags' names: {log-level: debug}. Each daemon has its own too.
settings: {}
# Use :: in a cluster with IPv6.
bindAddress: 0.0.0.0
# How long a daemon may take to finish after SIGTERM. The grace period is 5 seconds more.
drainSeconds: 25

# The pods that decide.
api:
  # Used only without autoscaling.
  replicas: 2
  autoscaling:
    enabled: true
    minReplicas: 2
    maxReplicas: 10
    targetCpuPercent: 70
  # Of the PodDisruptionBudget.
  maxUnavailable: 1
  service:
    type: ClusterIP
    annotations: {}
  # How long a stopping pod goes on serving while its endpoints are taken away. Part of the drain.
  shutdownDelaySeconds: 5
  # The disk cache of bundles. Its emptyDir is limited to twice this.
  cacheMiB: 512
  settings: {} # such as {lease: 10s, decision-log: durable}
  # The limit holds the default log-buffer (256MiB), module-cache-size (384MiB) and max-in-flight (256MiB).
  resources:
    requests: {cpu: 500m, memory: 256Mi}
    limits: {cpu: "2", memory: 1Gi}

uploader:
  replicas: 1
  # A Secret whose approver.key approves and activates all that the uploader publishes. Without
  # it, a version waits for `writ approve`.
  approverKeySecret: ""
  # A Secret whose token guards the source reports. With it they get a Service.
  reportsTokenSecret: ""
  settings: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {cpu: "2", memory: 1Gi}

relay:
  replicas: 1
  settings: {}
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {cpu: "1", memory: 256Mi}

projector:
  replicas: 1
  settings: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {cpu: "1", memory: 512Mi}

# Migration, handover and `helm test`.
jobs:
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {cpu: 500m, memory: 256Mi}

# For every daemon and job. A daemon's own section, and `jobs`, may replace any of these nine.
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
# Empty: spread each daemon over zones and nodes where that is possible.
topologySpreadConstraints: []
extraEnv: []
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}

serviceAccount:
  annotations: {}

networkPolicy:
  enabled: true
  # Who may ask for decisions and source reports. The default is this namespace.
  clients:
    - podSelector: {}
  # Who may read metrics. The default is the whole cluster.
  scrapers:
    - namespaceSelector: {}
  # Where daemons may connect. An empty `to` is anywhere. A port is the one that the pod behind a
  # Service listens on, which for OpenShift's DNS is 5353.
  dns: {to: [], ports: [53, 5353]}
  database: {to: [], ports: [5432, 6432]}
  # The port of an https:// tracing.endpoint is opened too.
  collector: {to: [], ports: [4317, 4318]}
  git: {to: [], ports: [22, 443]}

tracing:
  # An OTLP collector, such as http://otel-collector.monitoring:4318.
  endpoint: ""
  protocol: http/protobuf # or grpc
  compression: "" # or gzip
  # A Secret whose ca.crt signed an https:// collector's certificate. The default is the image's roots.
  caSecret: ""
  # A Secret with tls.crt and tls.key, for a collector that asks for a client certificate.
  clientCertSecret: ""
  # A Secret whose `headers` go with each export, such as authorization=Bearer%20TOKEN.
  headersSecret: ""

monitoring:
  # These two need the Prometheus Operator. `labels` are what your Prometheus selects by.
  serviceMonitor:
    enabled: false
    interval: 15s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
    # Put in front of each runbook's path, such as https://git.example.com/writ/blob/main/.
    runbookBaseUrl: ""
  # A ConfigMap for Grafana's sidecar.
  dashboards:
    enabled: false
    labels: {grafana_dashboard: "1"}
    annotations: {}
