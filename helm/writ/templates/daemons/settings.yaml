{{- range $daemon, $_ := include "writ.daemons" . | fromYaml }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "writ.metadata" (list $ $daemon) | nindent 2 }}
data:
  {{- include "writ.settings" (list $ $daemon) | trim | nindent 2 }}
{{- end }}
