{{/* Short enough that every suffix, and what Kubernetes adds to it, fits in a label. */}}
{{- define "writ.name" -}}
{{- $name := ternary .Release.Name (printf "%s-writ" .Release.Name) (contains "writ" .Release.Name) -}}
{{- $name = .Values.fullnameOverride | default $name | replace "." "-" -}}
{{- if gt (len $name) 40 -}}
{{- $name = printf "%s-%s" (trunc 33 $name | trimSuffix "-") (sha256sum $name | trunc 6) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{- define "writ.release" -}}
app.kubernetes.io/name: writ
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* The rest take (list $ COMPONENT). */}}
{{- define "writ.selector" -}}
{{ include "writ.release" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "writ.labels" -}}
{{- $chart := (first .).Chart -}}
{{ include "writ.selector" . }}
app.kubernetes.io/version: {{ $chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $chart.Name $chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes (list $ COMPONENT), or (list $ COMPONENT SUFFIX) for a name other than the component's. */}}
{{- define "writ.metadata" -}}
name: {{ include "writ.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "writ.labels" (slice . 0 2) | nindent 2 }}
{{- end }}

{{/* Each daemon's component, and its binary. */}}
{{- define "writ.daemons" -}}
api: api-pod
uploader: world-agent-uploader
relay: outbox-relay
projector: platform-projector
{{- end }}
