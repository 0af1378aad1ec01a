apiVersion: v1
kind: Pod
metadata:
  name: {{ include "writ.name" . }}-doctor
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "writ.podLabels" (list . "doctor") | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
    {{- with (include "writ.podValues" (list . "doctor") | fromYaml).podAnnotations }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- include "writ.commandPod" (list . "doctor" (list "doctor")) | nindent 2 }}
