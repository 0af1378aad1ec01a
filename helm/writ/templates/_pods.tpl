{{/* What the pods of all daemons and jobs share. Each takes (list $ COMPONENT). */}}

{{/* The shared pod values, with the component's own in place of those that it has. */}}
{{- define "writ.podValues" -}}
{{- $values := (first .).Values -}}
{{- $isDaemon := hasKey (include "writ.daemons" . | fromYaml) (last .) -}}
{{- $own := get $values (ternary (last .) "jobs" $isDaemon) -}}
{{- $chosen := dict -}}
{{- range list "podAnnotations" "podLabels" "nodeSelector" "tolerations" "affinity" "priorityClassName" "topologySpreadConstraints" "extraEnv" "podSecurityContext" -}}
{{- $_ := set $chosen . (get (ternary $own $values (hasKey $own .)) .) -}}
{{- end -}}
{{- toYaml $chosen -}}
{{- end }}

{{- define "writ.podLabels" -}}
{{- $own := (include "writ.podValues" . | fromYaml).podLabels | default dict -}}
{{- merge (include "writ.labels" . | fromYaml) $own | toYaml -}}
{{- end }}

{{- define "writ.podSpec" -}}
{{- $pod := include "writ.podValues" . | fromYaml -}}
{{ include "writ.podIdentity" (first .) }}
{{- range list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- if get $pod . }}
{{ pick $pod . | toYaml }}
{{- end }}
{{- end }}
securityContext:
  {{- toYaml $pod.podSecurityContext | nindent 2 }}
{{- end }}

{{- define "writ.podIdentity" -}}
serviceAccountName: {{ include "writ.name" . }}
automountServiceAccountToken: false
{{- /* The links of a Service named writ would be WRIT_* variables, among Writ's settings. */}}
enableServiceLinks: false
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . | quote }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "writ.confinement" -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities:
  drop: [ALL]
{{- end }}

{{- define "writ.image" -}}
{{- with .Values.image -}}
{{- $version := ternary (printf ":%v" (.tag | default $.Chart.AppVersion)) (printf "@%s" .digest) (empty .digest) -}}
image: {{ print .repository $version | quote }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
securityContext:
  {{- include "writ.confinement" . | nindent 2 }}
{{- end }}

{{/* The spec of a pod that runs `writ` once as the owner. Takes (list $ COMPONENT ARGUMENTS). */}}
{{- define "writ.commandPod" -}}
{{- $root := first . -}}
{{- $component := slice . 0 2 -}}
{{ include "writ.podSpec" $component }}
restartPolicy: Never
{{- if $root.Values.database.bundled.enabled }}
initContainers:
  - name: wait-for-postgres
    image: {{ $root.Values.database.bundled.image | quote }}
    command:
      - sh
      - -c
      - until pg_isready --host {{ include "writ.name" $root }}-postgres --port 5432 --username writ; do sleep 1; done
    securityContext:
      {{- include "writ.confinement" . | nindent 6 }}
    resources:
      {{- toYaml $root.Values.jobs.resources | nindent 6 }}
{{- end }}
containers:
  - name: {{ last $component }}
    {{- include "writ.image" $root | nindent 4 }}
    command: [writ]
    args: {{ toJson (last .) }}
    env:
      {{- include "writ.env" $component | trim | nindent 6 }}
    terminationMessagePolicy: FallbackToLogsOnError
    resources:
      {{- toYaml $root.Values.jobs.resources | nindent 6 }}
    {{- include "writ.volumeMounts" $component | nindent 4 }}
{{ include "writ.volumes" $component }}
{{- end }}
