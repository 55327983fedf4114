# Scrapes three machines that each run a server with `http-port 9379` and a
# sentinel with `http-port 29379`, both with an `http-bind` that Prometheus reaches.
#
# The rules compare a group's sentinels by all their labels but `instance`. Give
# each deployment a label of its own if two use the same master's name, and give
# no target a label that differs within a group.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: picket-server
    static_configs:
      - targets: ["192.0.2.1:9379", "192.0.2.2:9379", "192.0.2.3:9379"]
  - job_name: picket-sentinel
    static_configs:
      - targets: ["192.0.2.1:29379", "192.0.2.2:29379", "192.0.2.3:29379"]
