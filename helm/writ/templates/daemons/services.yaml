{{- range $name := list "api" "api-headless" }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "writ.metadata" (list $ "api" $name) | nindent 2 }}
  {{- if and (eq $name "api") $.Values.api.service.annotations }}
  annotations:
    {{- toYaml $.Values.api.service.annotations | nindent 4 }}
  {{- end }}
spec:
  {{- if eq $name "api" }}
  type: {{ $.Values.api.service.type }}
  {{- else }}
  {{- /* One address for each ready pod, for clients that balance by themselves. */}}
  clusterIP: None
  {{- end }}
  selector:
    {{- include "writ.selector" (list $ "api") | nindent 4 }}
  ports:
    {{- $isPlain := empty $.Values.tls.existingSecret }}
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: {{ ternary "grpc" "tls" $isPlain }}}
    - {name: http, port: 8080, targetPort: http, appProtocol: {{ ternary "http" "https" $isPlain }}}
{{- end }}
{{- if .Values.uploader.reportsTokenSecret }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "writ.metadata" (list . "uploader" "reports") | nindent 2 }}
spec:
  selector:
    {{- include "writ.selector" (list . "uploader") | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
{{- end }}
