{{- /* Takes (list $ COMPONENT ARGUMENTS). */ -}}
{{- define "writ.jobSpec" -}}
{{- $component := slice . 0 2 -}}
backoffLimit: 10
template:
  metadata:
    labels:
      {{- include "writ.podLabels" $component | nindent 6 }}
    {{- with (include "writ.podValues" $component | fromYaml).podAnnotations }}
    annotations:
      {{- toYaml . | nindent 6 }}
    {{- end }}
  spec:
    {{- include "writ.commandPod" . | nindent 4 }}
{{- end }}

{{- /*
No hook: before an install the bundled Postgres is not there yet, and after one `--wait` would wait
for daemons that wait for the schema. A Job cannot be changed, so each revision and each spec has
its own name.
*/}}
{{- $spec := include "writ.jobSpec" (list . "migrate" (list "migrate")) }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- $name := printf "migrate-%d-%s" (int .Release.Revision) (sha256sum $spec | trunc 8) }}
  {{- include "writ.metadata" (list . "migrate" $name) | nindent 2 }}
spec:
  {{- $spec | nindent 2 }}
{{- if .Values.handover }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "writ.metadata" (list . "handover") | nindent 2 }}
  annotations:
    helm.sh/hook: post-install,post-upgrade,post-rollback
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  {{- $arguments := list "outbox" "handover" "current" (int .Values.generation | toString) }}
  {{- include "writ.jobSpec" (list . "handover" $arguments) | nindent 2 }}
{{- end }}
