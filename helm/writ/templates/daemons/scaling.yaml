apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "writ.metadata" (list . "api") | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.api.maxUnavailable }}
  {{- /* With Postgres away no pod is ready, which must not stop a node from draining. */}}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "writ.selector" (list . "api") | nindent 6 }}
{{- with .Values.api.autoscaling }}
{{- if .enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "writ.metadata" (list $ "api") | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "writ.name" $ }}-api
  minReplicas: {{ int .minReplicas }}
  maxReplicas: {{ int .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ int .targetCpuPercent }}}
  behavior:
    {{- /* Clients move to a new pod only as their connections age, so add few at a time. */}}
    scaleUp:
      policies:
        - {type: Percent, value: 50, periodSeconds: 120}
{{- end }}
{{- end }}
