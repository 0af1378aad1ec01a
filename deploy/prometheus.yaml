global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules/*.yaml]

scrape_configs:
  - job_name: writ
    static_configs:
      - targets: ["api:9464", "uploader:9464", "relay:9464", "projector:9464"]
