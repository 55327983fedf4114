# Each test has series that must fire an alert beside some that must not, and a
# time at which it is too early or too late for any.
rule_files:
  - alerts.yml
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="a", job="picket-server"}', values: 0x20}
      - {series: 'up{instance="b", job="picket-server"}', values: 1x20}
      - {series: 'up{instance="c", job="node"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketProcessDown, eval_time: 1m}
      - alertname: PicketProcessDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: a, job: picket-server, severity: warning}
            exp_annotations: {summary: "a cannot be scraped"}

  - interval: 1m
    input_series:
      - {series: 'picket_responsive{instance="a"}', values: 0x20}
      - {series: 'picket_responsive{instance="b"}', values: 1x20}
    alert_rule_test:
      - {alertname: PicketUnresponsive, eval_time: 0m}
      - alertname: PicketUnresponsive
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a is held up by a command or script"}

  - interval: 1m
    input_series:
      - {series: 'picket_ready{instance="a"}', values: 0x20}
      - {series: 'picket_ready{instance="b"}', values: 0x5 1x15}
    alert_rule_test:
      - {alertname: PicketNotReady, eval_time: 9m}
      - alertname: PicketNotReady
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a is not ready; its /readyz says why"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_master_objectively_down{instance="a", master="m"}', values: 0 1x20}
      - {series: 'picket_sentinel_master_objectively_down{instance="b", master="m"}', values: 0x20}
      - {series: 'picket_sentinel_master_down{instance="a", master="m"}', values: 0 1x20}
      - {series: 'picket_sentinel_master_down{instance="b", master="m"}', values: 0x20}
      - {series: 'picket_sentinel_master_down{instance="a", master="other"}', values: 1x20}
      - {series: 'picket_sentinel_master_down{instance="b", master="other"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketMasterDown, eval_time: 1m}
      - alertname: PicketMasterDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {master: m, severity: critical}
            exp_annotations: {summary: "The master of m is down and has not been replaced"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_sentinels_reached{instance="a", master="m"}', values: 1x20}
      - {series: 'picket_sentinel_sentinels_needed{instance="a", master="m"}', values: 2x20}
      - {series: 'picket_sentinel_sentinels_reached{instance="b", master="m"}', values: 2x20}
      - {series: 'picket_sentinel_sentinels_needed{instance="b", master="m"}', values: 2x20}
    alert_rule_test:
      - {alertname: PicketFailoverImpossible, eval_time: 0m}
      - alertname: PicketFailoverImpossible
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, master: m, severity: critical}
            exp_annotations: {summary: "a reaches too few sentinels to fail m over"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_sentinels{instance="a", master="m"}', values: 3x20}
      - {series: 'picket_sentinel_sentinels_reached{instance="a", master="m"}', values: 2x20}
      - {series: 'picket_sentinel_sentinels{instance="a", master="other"}', values: 3x20}
      - {series: 'picket_sentinel_sentinels_reached{instance="a", master="other"}', values: 3x20}
    alert_rule_test:
      - {alertname: PicketSentinelMissing, eval_time: 4m}
      - alertname: PicketSentinelMissing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {master: m, severity: warning}
            exp_annotations: {summary: "A sentinel of m does not answer"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_replicas_promotable{instance="a", master="m"}', values: 0x20}
      - {series: 'picket_sentinel_replicas_promotable{instance="a", master="other"}', values: 0x20}
      - {series: 'picket_sentinel_replicas_promotable{instance="b", master="other"}', values: 1x20}
    alert_rule_test:
      - {alertname: PicketNoPromotableReplica, eval_time: 4m}
      - alertname: PicketNoPromotableReplica
        eval_time: 5m
        exp_alerts:
          - exp_labels: {master: m, severity: critical}
            exp_annotations: {summary: "No replica of m could be promoted"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_config_epoch{instance="a", master="m"}', values: 4x20}
      - {series: 'picket_sentinel_config_epoch{instance="b", master="m"}', values: 3x20}
      - {series: 'picket_sentinel_config_epoch{instance="a", master="other"}', values: 2x20}
      - {series: 'picket_sentinel_config_epoch{instance="b", master="other"}', values: 1 2x20}
    alert_rule_test:
      - {alertname: PicketSentinelsDisagree, eval_time: 1m}
      - alertname: PicketSentinelsDisagree
        eval_time: 2m
        exp_alerts:
          - exp_labels: {master: m, severity: warning}
            exp_annotations: {summary: "The sentinels of m have different configurations"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_failovers_total{instance="a", master="m"}', values: 0x2 1x20}
      - {series: 'picket_sentinel_failovers_total{instance="b", master="m"}', values: 0x2 1x20}
      - {series: 'picket_sentinel_failovers_total{instance="a", master="other"}', values: 5x2 0x20}
    alert_rule_test:
      - {alertname: PicketFailoverHappened, eval_time: 15m}
      - alertname: PicketFailoverHappened
        eval_time: 4m
        exp_alerts:
          - exp_labels: {master: m, severity: info}
            exp_annotations: {summary: "m has a new master"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_failovers_aborted_total{instance="a", master="m"}', values: 0x2 1x20}
      - {series: 'picket_sentinel_failovers_aborted_total{instance="a", master="other"}', values: 2x20}
    alert_rule_test:
      - {alertname: PicketFailoverAborted, eval_time: 15m}
      - alertname: PicketFailoverAborted
        eval_time: 4m
        exp_alerts:
          - exp_labels: {master: m, severity: warning}
            exp_annotations: {summary: "A failover of m was given up"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_tilt{instance="a"}', values: 1x20}
      - {series: 'picket_sentinel_tilt{instance="b"}', values: 1 0x20}
    alert_rule_test:
      - {alertname: PicketSentinelTilt, eval_time: 0m}
      - alertname: PicketSentinelTilt
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a keeps being stalled"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_state_unsaved{instance="a"}', values: 1x20}
      - {series: 'picket_sentinel_state_unsaved{instance="b"}', values: 1 0x20}
    alert_rule_test:
      - {alertname: PicketSentinelCannotSave, eval_time: 0m}
      - alertname: PicketSentinelCannotSave
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a cannot write its state, so a restart would lose it"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_server_missing_rights{instance="a", master="m", server="x"}', values: 2x20}
      - {series: 'picket_sentinel_server_missing_rights{instance="a", master="m", server="y"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketMissingRights, eval_time: 4m}
      - alertname: PicketMissingRights
        eval_time: 5m
        exp_alerts:
          - exp_labels: {master: m, server: x, severity: warning}
            exp_annotations: {summary: "x would refuse a command that a failover of m needs"}

  - interval: 1m
    input_series:
      - {series: 'picket_sentinel_proxy_connections_refused_total{instance="a", master="m", reason="limit"}', values: 0+3x20}
      - {series: 'picket_sentinel_proxy_connections_refused_total{instance="a", master="m", reason="no_master"}', values: 0 9x20}
    alert_rule_test:
      - {alertname: PicketProxyRefusing, eval_time: 4m}
      - alertname: PicketProxyRefusing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: a, master: m, reason: limit, severity: warning}
            exp_annotations: {summary: "The proxy of m on a turns clients away (limit)"}

  - interval: 1m
    input_series:
      - {series: 'picket_replication_link_up{instance="a"}', values: 0x20}
      - {series: 'picket_replication_link_up{instance="b"}', values: 0 0 1x20}
    alert_rule_test:
      - {alertname: PicketReplicaLinkDown, eval_time: 4m}
      - alertname: PicketReplicaLinkDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a has no link to its master"}

  - interval: 1m
    input_series:
      - {series: 'picket_replica_lag_seconds{instance="a", replica="x"}', values: 30 30 1x20}
      - {series: 'picket_replica_lag_bytes{instance="a", replica="x"}', values: 0 0 99000000x20}
      - {series: 'picket_replica_lag_seconds{instance="a", replica="y"}', values: 1x20}
      - {series: 'picket_replica_lag_bytes{instance="a", replica="y"}', values: 5000x20}
    alert_rule_test:
      - {alertname: PicketReplicaLagging, eval_time: 1m}
      - alertname: PicketReplicaLagging
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: a, replica: x, severity: warning}
            exp_annotations: {summary: "x is falling behind a"}

  - interval: 1m
    input_series:
      - {series: 'picket_replication_full_syncs_total{instance="a"}', values: 0x30 1+1x10}
      - {series: 'picket_replication_full_syncs_total{instance="b"}', values: 0x30 3x10}
    alert_rule_test:
      - {alertname: PicketRepeatedFullSyncs, eval_time: 32m}
      - alertname: PicketRepeatedFullSyncs
        eval_time: 36m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a keeps serving full syncs"}

  - interval: 1m
    input_series:
      - {series: 'picket_replication_apply_errors_total{instance="a"}', values: 0x2 1x20}
      - {series: 'picket_replication_apply_errors_total{instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketReplicaDiverged, eval_time: 2m}
      - alertname: PicketReplicaDiverged
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "A command from the master failed on a"}

  - interval: 1m
    input_series:
      - {series: 'picket_persistence_failing{instance="a", operation="snapshot"}', values: 1x20}
      - {series: 'picket_persistence_failing{instance="a", operation="aof_write"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketPersistenceFailing, eval_time: 0m}
      - alertname: PicketPersistenceFailing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, operation: snapshot, severity: critical}
            exp_annotations: {summary: "a cannot write to its disk (snapshot)"}

  - interval: 1m
    input_series:
      - {series: 'picket_memory_used_bytes{instance="a"}', values: 95x20}
      - {series: 'picket_memory_limit_bytes{instance="a", policy="noeviction"}', values: 100x20}
      - {series: 'picket_memory_used_bytes{instance="cache"}', values: 99x20}
      - {series: 'picket_memory_limit_bytes{instance="cache", policy="allkeys-lru"}', values: 100x20}
      - {series: 'picket_memory_used_bytes{instance="unlimited"}', values: 99x20}
      - {series: 'picket_memory_limit_bytes{instance="unlimited", policy="noeviction"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketMemoryNearLimit, eval_time: 4m}
      - alertname: PicketMemoryNearLimit
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a will soon refuse writes for lack of memory"}

  - interval: 1m
    input_series:
      - {series: 'picket_connections_rejected_total{instance="a"}', values: 0x2 7x20}
      - {series: 'picket_connections_rejected_total{instance="b"}', values: 3x20}
    alert_rule_test:
      - {alertname: PicketConnectionsRejected, eval_time: 10m}
      - alertname: PicketConnectionsRejected
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a has turned clients away"}

  - interval: 1m
    input_series:
      - {series: 'picket_quorum_majority_lost{instance="a"}', values: 1x20}
      - {series: 'picket_quorum_majority_lost{instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketQuorumMajorityLost, eval_time: 0m}
      - alertname: PicketQuorumMajorityLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a has lost its majority and refuses data commands"}

  - interval: 1m
    input_series:
      - {series: 'picket_quorum_intact{instance="a"}', values: 0x20}
      - {series: 'picket_quorum_member{instance="a"}', values: 1x20}
      - {series: 'picket_quorum_intact{instance="removed"}', values: 0x20}
      - {series: 'picket_quorum_member{instance="removed"}', values: 0x20}
    alert_rule_test:
      - {alertname: PicketQuorumMemberNotIntact, eval_time: 4m}
      - alertname: PicketQuorumMemberNotIntact
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a is not intact, so does not count in a takeover"}

  - interval: 1m
    input_series:
      - {series: 'picket_quorum_possible_loss_term{instance="a"}', values: 0x2 7x80}
      - {series: 'picket_quorum_term{instance="a"}', values: 6x2 7x80}
      - {series: 'picket_uptime_seconds{instance="a"}', values: 0+60x80}
      - {series: 'picket_quorum_possible_loss_term{instance="b"}', values: 3x80}
      - {series: 'picket_quorum_term{instance="b"}', values: 5x80}
      - {series: 'picket_uptime_seconds{instance="b"}', values: 0+60x80}
    alert_rule_test:
      - {alertname: PicketQuorumWritesMayBeLost, eval_time: 70m}
      - alertname: PicketQuorumWritesMayBeLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a is in a term that began without a majority of intact members"}
