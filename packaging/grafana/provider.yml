apiVersion: 1
providers:
  - name: Mortise
    type: file
    options:
      path: /etc/grafana/dashboards
