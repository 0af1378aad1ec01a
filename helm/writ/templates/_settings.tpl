{{/* How values become variables. Each takes (list $ COMPONENT). */}}

{{/* A daemon's ConfigMap. */}}
{{- define "writ.settings" -}}
{{- $values := (first .).Values -}}
{{- $own := get $values (last .) -}}
{{- $host := ternary (printf "[%s]" $values.bindAddress) $values.bindAddress (contains ":" $values.bindAddress) -}}
{{- $settings := dict
  "generation" $values.generation
  "grpc-listen" (printf "%s:50051" $host)
  "ops-listen" (printf "%s:9464" $host)
  "drain-timeout" (printf "%ds" (int $values.drainSeconds))
-}}
{{- if eq (last .) "api" -}}
  {{- $_ := set $settings "http-listen" (printf "%s:8080" $host) -}}
  {{- $_ := set $settings "trusted-keys" (join "," $values.trustedKeys) -}}
  {{- $_ := set $settings "shutdown-delay" (printf "%ds" (int $own.shutdownDelaySeconds)) -}}
  {{- $_ := set $settings "cache-dir" "/var/cache/writ" -}}
  {{- $_ := set $settings "cache-dir-size" (printf "%dMiB" (int $own.cacheMiB)) -}}
  {{- if $values.tls.existingSecret -}}
    {{- $_ := set $settings "tls-cert" "/etc/writ/tls/tls.crt" -}}
    {{- $_ := set $settings "tls-key" "/etc/writ/tls/tls.key" -}}
  {{- end -}}
  {{- if $values.tls.clientCaSecret -}}
    {{- $_ := set $settings "tls-client-ca" "/etc/writ/client-ca/ca.crt" -}}
  {{- end -}}
{{- else if eq (last .) "uploader" -}}
  {{- $_ := set $settings "http-listen" (printf "%s:8080" (ternary "127.0.0.1" $host (empty $own.reportsTokenSecret))) -}}
  {{- if $own.reportsTokenSecret -}}
    {{- $_ := set $settings "http-token-file" "/etc/writ/reports/token" -}}
  {{- end -}}
  {{- if $own.approverKeySecret -}}
    {{- $_ := set $settings "approver-key" "/etc/writ/approver/approver.key" -}}
  {{- end -}}
{{- end -}}
{{- if and $values.zoneinfo (ne (last .) "relay") -}}
  {{- $_ := set $settings "zoneinfo" (printf "/etc/writ/zoneinfo/%s" ($values.zoneinfo.path | default "") | clean) -}}
{{- end -}}

{{- $reserved := concat (keys $settings) (list "database-url" "listen-url" "tls-cert" "tls-key" "world" "once") -}}
{{- range $given := list $values.settings $own.settings -}}
  {{- range $name, $value := $given -}}
    {{- if has $name $reserved -}}
      {{- fail (printf "settings cannot hold %s: the chart sets it from its other values. See values.yaml." $name) -}}
    {{- end -}}
    {{- $_ := set $settings $name $value -}}
  {{- end -}}
{{- end -}}

{{- range $name, $value := $settings }}
{{- /* Printed as text, a large number would get an exponent. */}}
WRIT_{{ $name | upper | replace "-" "_" }}: {{ ternary $value (toJson $value) (kindIs "string" $value) | quote }}
{{- end }}
{{- with $values.tracing }}
{{- if .endpoint }}
OTEL_EXPORTER_OTLP_ENDPOINT: {{ .endpoint | quote }}
OTEL_EXPORTER_OTLP_PROTOCOL: {{ .protocol | quote }}
{{- with .compression }}
OTEL_EXPORTER_OTLP_COMPRESSION: {{ . | quote }}
{{- end }}
{{- if .caSecret }}
OTEL_EXPORTER_OTLP_CERTIFICATE: /etc/writ/tracing-ca/ca.crt
{{- end }}
{{- if .clientCertSecret }}
OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: /etc/writ/tracing-client/tls.crt
OTEL_EXPORTER_OTLP_CLIENT_KEY: /etc/writ/tracing-client/tls.key
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* A container's own variables: its login, its headers for the collector, and extraEnv. */}}
{{- define "writ.env" -}}
{{- $database := (first .).Values.database -}}
{{- $owner := pick $database "existingSecret" "urlKey" -}}
{{- if $database.bundled.enabled -}}
{{- $owner = dict "existingSecret" (printf "%s-postgres" (include "writ.name" (first .))) "urlKey" "url" -}}
{{- end -}}
{{- $login := get $database.logins (last .) | default $owner -}}
{{- range $variable, $key := dict "WRIT_DATABASE_URL" $login.urlKey "WRIT_LISTEN_URL" $login.listenUrlKey }}
{{- if $key }}
- name: {{ $variable }}
  valueFrom:
    secretKeyRef:
      name: {{ $login.existingSecret | default $owner.existingSecret | quote }}
      key: {{ $key | quote }}
{{- end }}
{{- end }}
{{- if $database.caSecret }}
- name: PGSSLROOTCERT
  value: /etc/writ/database-ca/ca.crt
{{- end }}
{{- $tracing := (first .).Values.tracing | default dict }}
{{- if and $tracing.headersSecret (hasKey (include "writ.daemons" . | fromYaml) (last .)) }}
- name: OTEL_EXPORTER_OTLP_HEADERS
  valueFrom:
    secretKeyRef:
      name: {{ $tracing.headersSecret | quote }}
      key: headers
{{- end }}
{{- with (include "writ.podValues" . | fromYaml).extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}
