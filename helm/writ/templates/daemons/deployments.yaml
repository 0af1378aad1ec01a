{{- range $daemon, $binary := include "writ.daemons" . | fromYaml }}
{{- $component := list $ $daemon }}
{{- $own := get $.Values $daemon }}
{{- $pod := include "writ.podValues" $component | fromYaml }}
{{- $gitSync := ternary $.Values.worlds.gitSync dict (eq $daemon "uploader") }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "writ.metadata" $component | nindent 2 }}
spec:
  {{- if not (dig "autoscaling" "enabled" false $own) }}
  replicas: {{ int $own.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels:
      {{- include "writ.selector" $component | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "writ.podLabels" $component | nindent 8 }}
        writ/daemon: "true"
      annotations:
        checksum/config: {{ include "writ.settings" $component | sha256sum | quote }}
        {{- with $pod.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "writ.podSpec" $component | nindent 6 }}
      terminationGracePeriodSeconds: {{ add $.Values.drainSeconds 5 }}
      topologySpreadConstraints:
        {{- with $pod.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        {{- range list "topology.kubernetes.io/zone" "kubernetes.io/hostname" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "writ.selector" $component | nindent 14 }}
        {{- end }}
        {{- end }}
      containers:
        - name: {{ $daemon }}
          {{- include "writ.image" $ | nindent 10 }}
          command: [{{ $binary }}]
          {{- with $.Values.worlds }}
          {{- if and (eq $daemon "uploader") (or .configMaps .volume .gitSync.repo) }}
          args:
            {{- range .configMaps }}
            - --world=/worlds/config/{{ .name }}
            {{- end }}
            {{- if .volume }}
            - --world=/worlds/volume
            {{- end }}
            {{- if .gitSync.repo }}
            - {{ printf "--world=/worlds/git/current/%s" .gitSync.path | clean | quote }}
            {{- end }}
          {{- end }}
          {{- end }}
          envFrom:
            - configMapRef:
                name: {{ include "writ.name" $ }}-{{ $daemon }}
          env:
            {{- include "writ.env" $component | trim | nindent 12 }}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: ops, containerPort: 9464}
            {{- if or (eq $daemon "api") $own.reportsTokenSecret }}
            - {name: http, containerPort: 8080}
            {{- end }}
          {{- /* Probes use the ops port: clients may take every connection of the others, which may have TLS. */}}
          {{- /* Liveness never asks Postgres: restarts would not mend it, and would lose buffered logs. */}}
          livenessProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: ops}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 3
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            {{- toYaml $own.resources | nindent 12 }}
          {{- include "writ.volumeMounts" $component | nindent 10 }}
        {{- if $gitSync.repo }}
        {{- include "writ.gitSync.container" $gitSync | nindent 8 }}
        {{- end }}
      {{- include "writ.volumes" $component | nindent 6 }}
        {{- if $gitSync.repo }}
        {{- include "writ.gitSync.volumes" $gitSync | nindent 8 }}
        {{- end }}
{{- end }}
