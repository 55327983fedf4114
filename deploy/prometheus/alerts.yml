# Alert rules for Picket. docs/operations.md says what to do for each, and
# alerts_test.yml shows when each fires: `promtool test rules alerts_test.yml`.
groups:
  - name: picket-processes
    rules:
      - alert: PicketProcessDown
        expr: up{job=~"picket-.+"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"

      - alert: PicketUnresponsive
        expr: picket_responsive == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is held up by a command or script"

      - alert: PicketNotReady
        expr: picket_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready; its /readyz says why"

  - name: picket-sentinels
    rules:
      # With too few sentinels left, a dead master never becomes objectively down.
      - alert: PicketMasterDown
        expr: |
          max without (instance) (picket_sentinel_master_objectively_down) == 1
          or min without (instance) (picket_sentinel_master_down) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The master of {{ $labels.master }} is down and has not been replaced"

      - alert: PicketFailoverImpossible
        expr: picket_sentinel_sentinels_reached < picket_sentinel_sentinels_needed
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches too few sentinels to fail {{ $labels.master }} over"

      - alert: PicketSentinelMissing
        expr: max without (instance) (picket_sentinel_sentinels - picket_sentinel_sentinels_reached) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A sentinel of {{ $labels.master }} does not answer"

      - alert: PicketNoPromotableReplica
        expr: max without (instance) (picket_sentinel_replicas_promotable) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No replica of {{ $labels.master }} could be promoted"

      - alert: PicketSentinelsDisagree
        expr: max without (instance) (picket_sentinel_config_epoch) != min without (instance) (picket_sentinel_config_epoch)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The sentinels of {{ $labels.master }} have different configurations"

      - alert: PicketFailoverHappened
        expr: max without (instance) (increase(picket_sentinel_failovers_total[10m])) > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.master }} has a new master"

      - alert: PicketFailoverAborted
        expr: max without (instance) (increase(picket_sentinel_failovers_aborted_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A failover of {{ $labels.master }} was given up"

      - alert: PicketSentinelTilt
        expr: picket_sentinel_tilt == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps being stalled"

      - alert: PicketSentinelCannotSave
        expr: picket_sentinel_state_unsaved == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its state, so a restart would lose it"

      - alert: PicketMissingRights
        expr: max without (instance) (picket_sentinel_server_missing_rights) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.server }} would refuse a command that a failover of {{ $labels.master }} needs"

      - alert: PicketProxyRefusing
        expr: increase(picket_sentinel_proxy_connections_refused_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The proxy of {{ $labels.master }} on {{ $labels.instance }} turns clients away ({{ $labels.reason }})"

  - name: picket-servers
    rules:
      - alert: PicketReplicaLinkDown
        expr: picket_replication_link_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no link to its master"

      - alert: PicketReplicaLagging
        expr: picket_replica_lag_seconds > 10 or picket_replica_lag_bytes > 64 * 1024 * 1024
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.replica }} is falling behind {{ $labels.instance }}"

      # More than three: increase() extrapolates, so three come out as a little more.
      - alert: PicketRepeatedFullSyncs
        expr: increase(picket_replication_full_syncs_total[30m]) > 3.5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps serving full syncs"

      - alert: PicketReplicaDiverged
        expr: increase(picket_replication_apply_errors_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A command from the master failed on {{ $labels.instance }}"

      - alert: PicketPersistenceFailing
        expr: picket_persistence_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk ({{ $labels.operation }})"

      # A server that evicts is meant to be full.
      - alert: PicketMemoryNearLimit
        expr: picket_memory_used_bytes / ignoring (policy) (picket_memory_limit_bytes{policy="noeviction"} > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon refuse writes for lack of memory"

      - alert: PicketConnectionsRejected
        expr: increase(picket_connections_rejected_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has turned clients away"

  - name: picket-quorum
    rules:
      - alert: PicketQuorumMajorityLost
        expr: picket_quorum_majority_lost == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost its majority and refuses data commands"

      - alert: PicketQuorumMemberNotIntact
        expr: picket_quorum_intact == 0 and picket_quorum_member == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not intact, so does not count in a takeover"

      # The second line is for an outage that left no earlier sample within the hour.
      - alert: PicketQuorumWritesMayBeLost
        expr: |
          picket_quorum_possible_loss_term > min_over_time(picket_quorum_possible_loss_term[1h])
          or picket_quorum_possible_loss_term == picket_quorum_term > 0 and picket_uptime_seconds < 3600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is in a term that began without a majority of intact members"
