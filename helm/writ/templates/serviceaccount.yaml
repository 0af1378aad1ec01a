apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "writ.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "writ.labels" (list . "identity") | nindent 4 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
