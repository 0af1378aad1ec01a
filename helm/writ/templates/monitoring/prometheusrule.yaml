{{- with .Values.monitoring.prometheusRule }}
{{- if .enabled }}
{{- $base := ternary "" (printf "%s/" (trimSuffix "/" .runbookBaseUrl)) (empty .runbookBaseUrl) }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "writ.metadata" (list $ "alerts") | nindent 2 }}
    {{- with .labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  groups:
    {{- range $path, $_ := $.Files.Glob "rules/*.yaml" }}
    {{- $rules := $.Files.Get $path | replace "runbook_url: " (print "runbook_url: " $base) }}
    {{- (fromYaml $rules).groups | toYaml | nindent 4 }}
    {{- end }}
{{- end }}
{{- end }}
