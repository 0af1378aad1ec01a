# One shared login, a fixed number of pods, IPv6, and the values that the other two leave alone.
trustedKeys: [ed25519:d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a]
fullnameOverride: decisions
image:
  repository: registry.example.com/writ
  digest: sha256:0000000000000000000000000000000000000000000000000000000000000000
  pullSecrets: [registry]
database: {existingSecret: postgres-app, urlKey: uri, caSecret: postgres-ca}
generation: 20260131
handover: false
bindAddress: "::"
drainSeconds: 50
settings: {log-level: debug}
worlds:
  configMaps:
    - name: refunds
      items: [{key: world.yaml, path: world.yaml}, {key: refund.yaml, path: actions/refund.yaml}]
  volume:
    persistentVolumeClaim: {claimName: worlds}
  gitSync: {repo: "https://git.example.com/acme/rules.git", credentialsSecret: git-login}
zoneinfo:
  hostPath: {path: /usr/share/zoneinfo, type: Directory}
api:
  replicas: 5
  autoscaling: {enabled: false}
  maxUnavailable: 20%
  service: {type: LoadBalancer, annotations: {example.com/internal: "true"}}
  settings: {lease: 10s, decision-log: durable, module-cache: 2000000, log-level: warn}
  nodeSelector: {pool: decisions}
  topologySpreadConstraints:
    - {topologyKey: rack, maxSkew: 2, whenUnsatisfiable: DoNotSchedule, labelSelector: {matchLabels: {app.kubernetes.io/component: api}}}
podLabels: {team: risk}
podAnnotations: {example.com/owner: risk}
nodeSelector: {pool: system}
tolerations: [{key: dedicated, operator: Exists}]
priorityClassName: critical
extraEnv: [{name: OTEL_RESOURCE_ATTRIBUTES, value: deployment.environment=staging}]
serviceAccount: {annotations: {example.com/role: writ}}
networkPolicy:
  clients: []
  scrapers: []
  dns:
    to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: kube-system}}}]
    ports: [8053]
  database:
    to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: postgres}}}]
