{{- define "writ.egress" -}}
- ports:
    {{- range .ports }}
    - port: {{ int . }}
    {{- end }}
  {{- with .to }}
  to: {{ toJson . }}
  {{- end }}
{{- end }}

{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- /* Closes every pod of the release. The others open what one component needs. */}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "writ.metadata" (list $ "all") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "writ.release" $ | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- with .scrapers }}
  ingress:
    - ports: [{port: 9464}]
      from: {{ toJson . }}
  {{- end }}
  egress:
    {{- /* An upgrade with --reuse-values does not bring new defaults. */}}
    {{- $dns := .dns | default dict }}
    - ports:
        {{- range $dns.ports | default (list 53 5353) }}
        - {port: {{ int . }}, protocol: UDP}
        - {port: {{ int . }}, protocol: TCP}
        {{- end }}
      {{- with $dns.to }}
      to: {{ toJson . }}
      {{- end }}
    {{- if $.Values.database.bundled.enabled }}
    - ports: [{port: 5432}]
      to:
        - podSelector:
            matchLabels:
              {{- include "writ.selector" (list $ "postgres") | nindent 14 }}
    {{- else }}
    {{- include "writ.egress" .database | nindent 4 }}
    {{- end }}
    {{- if $.Values.tracing.endpoint }}
    {{- $ports := .collector.ports | toJson | fromJsonArray }}
    {{- if hasPrefix "https://" $.Values.tracing.endpoint }}
    {{- $named := regexFind ":[0-9]+$" (urlParse $.Values.tracing.endpoint).host | trimPrefix ":" }}
    {{- $ports = append $ports ($named | default "443" | float64) | uniq }}
    {{- end }}
    {{- include "writ.egress" (dict "to" .collector.to "ports" $ports) | nindent 4 }}
    {{- end }}
{{- /* An empty `from` would admit everyone. */}}
{{- if .clients }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "writ.metadata" (list $ "api") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "writ.selector" (list $ "api") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}, {port: 8080}]
      from: {{ toJson .clients }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "writ.metadata" (list $ "uploader") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "writ.selector" (list $ "uploader") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- if and .clients $.Values.uploader.reportsTokenSecret }}
  ingress:
    - ports: [{port: 8080}]
      from: {{ toJson .clients }}
  {{- end }}
  {{- if $.Values.worlds.gitSync.repo }}
  egress:
    {{- include "writ.egress" .git | nindent 4 }}
  {{- end }}
{{- if $.Values.database.bundled.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "writ.metadata" (list $ "postgres") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "writ.selector" (list $ "postgres") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 5432}]
      from:
        - podSelector:
            matchLabels:
              {{- include "writ.release" $ | nindent 14 }}
{{- end }}
{{- end }}
{{- end }}
