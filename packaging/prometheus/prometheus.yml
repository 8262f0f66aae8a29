# For the network of compose.yaml. The alerts know the two jobs by these names.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: mortise
    static_configs:
      - targets: ["alice:9615", "bob:9615", "charlie:9615", "dave:9615"]
  - job_name: mortise-relay
    static_configs:
      - targets: ["relay:9616"]
