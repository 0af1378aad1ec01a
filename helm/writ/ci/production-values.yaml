# A login for each daemon through PgBouncer, worlds from git, mutual TLS, and all the telemetry.
trustedKeys: [ed25519:d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a]
database:
  existingSecret: writ-database
  logins:
    api: {urlKey: api-url, listenUrlKey: api-listen-url}
    uploader: {urlKey: uploader-url, listenUrlKey: uploader-listen-url}
    relay: {urlKey: relay-url, listenUrlKey: relay-listen-url}
    projector: {urlKey: projector-url, listenUrlKey: projector-listen-url}
worlds:
  gitSync:
    repo: ssh://git@git.example.com/acme/rules.git
    ref: main
    path: worlds
    sshSecret: writ-git
tls:
  existingSecret: writ-tls
  clientCaSecret: writ-clients
uploader:
  approverKeySecret: writ-approver
  reportsTokenSecret: writ-reports
networkPolicy:
  clients:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: payments}
tracing:
  endpoint: http://otel-collector.monitoring:4318
monitoring:
  serviceMonitor: {enabled: true, labels: {release: prometheus}}
  prometheusRule:
    enabled: true
    labels: {release: prometheus}
    runbookBaseUrl: https://git.example.com/writ/blob/main
  dashboards: {enabled: true}
