{{- with .Values.monitoring.serviceMonitor }}
{{- if .enabled }}
apiVersion: v1
kind: Service
metadata:
  {{- include "writ.metadata" (list $ "metrics") | nindent 2 }}
spec:
  clusterIP: None
  {{- /* A pod that has lost its lease is not ready, and is the one to look at. */}}
  publishNotReadyAddresses: true
  selector:
    {{- include "writ.release" $ | nindent 4 }}
    writ/daemon: "true"
  ports:
    - {name: ops, port: 9464, targetPort: ops}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "writ.metadata" (list $ "metrics") | nindent 2 }}
    {{- with .labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "writ.selector" (list $ "metrics") | nindent 6 }}
  endpoints:
    - port: ops
      interval: {{ .interval }}
      relabelings:
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_name], targetLabel: instance}
{{- end }}
{{- end }}
