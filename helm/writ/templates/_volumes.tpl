{{/* Each takes (list $ COMPONENT). */}}

{{/* All that a component's main container mounts: a list of {name, path, source, writable}. */}}
{{- define "writ.mounted" -}}
{{- $values := (first .).Values -}}
{{- $secrets := list (list "database-ca" $values.database.caSecret "ca.crt") -}}
{{- if hasKey (include "writ.daemons" . | fromYaml) (last .) }}
{{- with $values.tracing }}
{{- $secrets = append $secrets (list "tracing-ca" .caSecret "ca.crt") }}
{{- $secrets = append $secrets (list "tracing-client" .clientCertSecret "tls.crt" "tls.key") }}
{{- end }}
{{- if and $values.zoneinfo (ne (last .) "relay") }}
- name: zoneinfo
  path: /etc/writ/zoneinfo
  source: {{ omit $values.zoneinfo "path" | toJson }}
{{- end }}
{{- end }}
{{- if eq (last .) "api" }}
{{- $secrets = append $secrets (list "tls" $values.tls.existingSecret "tls.crt" "tls.key") }}
{{- $secrets = append $secrets (list "client-ca" $values.tls.clientCaSecret "ca.crt") }}
- name: cache
  path: /var/cache/writ
  writable: true
  source:
    emptyDir:
      {{- /* A full emptyDir evicts the pod, and small files take more room than their bytes. */}}
      sizeLimit: {{ mul 2 $values.api.cacheMiB }}Mi
{{- else if eq (last .) "uploader" }}
{{- $secrets = append $secrets (list "approver" $values.uploader.approverKeySecret "approver.key") }}
{{- $secrets = append $secrets (list "reports" $values.uploader.reportsTokenSecret "token") }}
{{- range $index, $configMap := $values.worlds.configMaps }}
- name: worlds-{{ $index }}
  path: /worlds/config/{{ $configMap.name }}
  source:
    configMap: {{ toJson $configMap }}
{{- end }}
{{- with $values.worlds.volume }}
- name: worlds
  path: /worlds/volume
  source: {{ toJson . }}
{{- end }}
{{- if $values.worlds.gitSync.repo }}
- name: git
  path: /worlds/git
  source:
    emptyDir: {sizeLimit: 2Gi}
{{- end }}
{{- end }}
{{- range $secrets }}
{{- if index . 1 }}
- name: {{ first . }}
  path: /etc/writ/{{ first . }}
  source:
    secret:
      secretName: {{ index . 1 | quote }}
      items:
        {{- range slice . 2 }}
        - {key: {{ . }}, path: {{ . }}}
        {{- end }}
{{- end }}
{{- end }}
{{- end }}

{{- define "writ.volumeMounts" -}}
{{- with include "writ.mounted" . | fromYamlArray -}}
volumeMounts:
  {{- range . }}
  - name: {{ .name }}
    mountPath: {{ .path }}
    readOnly: {{ not .writable }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "writ.volumes" -}}
{{- with include "writ.mounted" . | fromYamlArray -}}
volumes:
  {{- range . }}
  - name: {{ .name }}
    {{- toYaml .source | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
