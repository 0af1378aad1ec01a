{{- with .Values.database.bundled }}
{{- if .enabled }}
{{- $component := list $ "postgres" }}
{{- $name := printf "%s-postgres" (include "writ.name" $) }}
{{- /* Postgres takes its password once, when it makes its files, so the first one always wins. */}}
{{- $kept := lookup "v1" "Secret" $.Release.Namespace $name | dig "data" "password" "" | b64dec }}
{{- $password := $kept | default .password | default (randAlphaNum 32) }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "writ.metadata" $component | nindent 2 }}
  annotations:
    {{- /* The volume outlives an uninstall, and so must its password. */}}
    helm.sh/resource-policy: keep
data:
  password: {{ b64enc $password }}
  url: {{ printf "postgres://writ:%s@%s:5432/writ" (urlquery $password | replace "+" "%20") $name | b64enc }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "writ.metadata" $component | nindent 2 }}
spec:
  selector:
    {{- include "writ.selector" $component | nindent 4 }}
  ports:
    - {name: postgres, port: 5432, targetPort: postgres}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "writ.metadata" $component | nindent 2 }}
spec:
  serviceName: {{ $name }}
  replicas: 1
  selector:
    matchLabels:
      {{- include "writ.selector" $component | nindent 6 }}
  template:
    metadata:
      labels:
        {{- /* No version among them, so that an upgrade of Writ does not restart Postgres. */}}
        {{- include "writ.selector" $component | nindent 8 }}
    spec:
      {{- include "writ.podIdentity" $ | nindent 6 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: postgres
          image: {{ .image | quote }}
          args: [-c, max_connections=300]
          env:
            - {name: POSTGRES_USER, value: writ}
            - {name: POSTGRES_DB, value: writ}
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: {name: {{ $name }}, key: password}
            - {name: PGDATA, value: /var/lib/postgresql/data/writ}
          ports:
            - {name: postgres, containerPort: 5432}
          readinessProbe:
            exec:
              command: [pg_isready, --host, 127.0.0.1, --username, writ]
            periodSeconds: 2
            timeoutSeconds: 5
          securityContext:
            {{- include "writ.confinement" . | nindent 12 }}
          resources:
            {{- toYaml .resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/postgresql/data}
            - {name: sockets, mountPath: /var/run/postgresql}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: sockets, emptyDir: {sizeLimit: 1Mi}}
        - {name: tmp, emptyDir: {sizeLimit: 16Mi}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ .storage }}
{{- end }}
{{- end }}
