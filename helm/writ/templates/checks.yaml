{{- /* Renders nothing. It says in a sentence what the schema could only say in a pattern. */ -}}
{{- $database := .Values.database -}}
{{- $faults := list -}}
{{- if and (hasKey .Values "enabled") (not .Values.enabled) -}}
{{- $faults = append $faults (printf "Give this chart `condition: %s.enabled` among its parent's dependencies, or leave enabled out: by itself it turns nothing off." .Chart.Name) -}}
{{- end -}}
{{- if not .Values.trustedKeys -}}
{{- $faults = append $faults "Set trustedKeys to the approvers' public keys; `writ approver keygen approver.key` makes one." -}}
{{- end -}}
{{- if not (or $database.existingSecret $database.bundled.enabled) -}}
{{- $faults = append $faults "Set database.existingSecret to a Secret that holds the Postgres URL, or database.bundled.enabled=true to try Writ out." -}}
{{- end -}}
{{- if and $database.bundled.enabled (or $database.existingSecret $database.logins) -}}
{{- $faults = append $faults "Turn database.bundled.enabled off, or leave out database.existingSecret and database.logins: they are for an external Postgres." -}}
{{- end -}}
{{- range $daemon, $login := $database.logins -}}
{{- if not $login.urlKey -}}
{{- $faults = append $faults (printf "Set database.logins.%s.urlKey to the key of that login's URL." $daemon) -}}
{{- end -}}
{{- end -}}
{{- if and .Values.tls.clientCaSecret (not .Values.tls.existingSecret) -}}
{{- $faults = append $faults "Set tls.existingSecret too: tls.clientCaSecret needs the pods to have a certificate." -}}
{{- end -}}
{{- with .Values.worlds.gitSync -}}
{{- if and (not .repo) (or .path .credentialsSecret .sshSecret) -}}
{{- $faults = append $faults "Set worlds.gitSync.repo to the repository that holds the worlds." -}}
{{- end -}}
{{- end -}}
{{- with .Values.tracing -}}
{{- if and (or .caSecret .clientCertSecret) (not (hasPrefix "https://" (.endpoint | default ""))) -}}
{{- $faults = append $faults "Set tracing.endpoint to an https:// URL: tracing.caSecret and tracing.clientCertSecret are for TLS." -}}
{{- end -}}
{{- if and .headersSecret (not .endpoint) -}}
{{- $faults = append $faults "Set tracing.endpoint too: tracing.headersSecret is for a collector." -}}
{{- end -}}
{{- end -}}
{{- if and .Values.zoneinfo (ne (len (omit .Values.zoneinfo "path")) 1) -}}
{{- $faults = append $faults "Set zoneinfo to one volume source, such as {hostPath: {path: /usr/share/zoneinfo}}." -}}
{{- end -}}
{{- if ge (int .Values.api.shutdownDelaySeconds) (int .Values.drainSeconds) -}}
{{- $faults = append $faults "Set drainSeconds above api.shutdownDelaySeconds, or a stopping pod has no time to write its decision log." -}}
{{- end -}}
{{- with .Values.api.autoscaling -}}
{{- if and .enabled (gt (int .minReplicas) (int .maxReplicas)) -}}
{{- $faults = append $faults "Set api.autoscaling.maxReplicas to at least api.autoscaling.minReplicas." -}}
{{- end -}}
{{- if and .enabled (not (dig "requests" "cpu" "" ($.Values.api.resources | default dict))) -}}
{{- $faults = append $faults "Set api.resources.requests.cpu: autoscaling measures against it." -}}
{{- end -}}
{{- end -}}
{{- with $faults -}}
{{- fail (join " " .) -}}
{{- end -}}
