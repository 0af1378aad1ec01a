apiVersion: 1
providers:
  - name: Writ
    type: file
    options: {path: /etc/writ/dashboards}
