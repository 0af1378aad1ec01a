{{/* It is no init container: the uploader also runs handlers, which must not wait for git. */}}
{{- define "writ.gitSync.container" -}}
- name: git-sync
  image: {{ .image | quote }}
  args:
    - {{ printf "--repo=%s" .repo | quote }}
    - {{ printf "--ref=%s" .ref | quote }}
    - --period={{ .period }}
    - --root=/git
    - --link=current
    - --max-failures=-1
  {{- with .credentialsSecret }}
  envFrom:
    - secretRef:
        name: {{ . | quote }}
  {{- end }}
  securityContext:
    {{- /* The image's own user; ssh refuses to run as one that has no name. */}}
    runAsUser: 65533
    {{- include "writ.confinement" . | nindent 4 }}
  resources:
    {{- toYaml .resources | nindent 4 }}
  volumeMounts:
    - {name: git, mountPath: /git}
    - {name: git-home, mountPath: /tmp}
    {{- if .sshSecret }}
    - {name: git-ssh, mountPath: /etc/git-secret, readOnly: true}
    {{- end }}
{{- end }}

{{- define "writ.gitSync.volumes" -}}
- name: git-home
  emptyDir: {sizeLimit: 16Mi}
{{- with .sshSecret }}
- name: git-ssh
  secret:
    secretName: {{ . | quote }}
    defaultMode: 288 # 0440
{{- end }}
{{- end }}
