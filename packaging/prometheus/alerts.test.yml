# For `promtool test rules`. Series have a sample a minute; only the instance `bad` may be reported.
rule_files: [alerts.yml]

tests:
  - name: a node that stays down is reported, and a restart is not
    interval: 1m
    input_series:
      - series: 'up{job="mortise", instance="bad"}'
        values: 1 0x9
      - series: 'up{job="mortise", instance="restarted"}'
        values: 1 1 0 1x9
    alert_rule_test:
      - {alertname: MortiseNodeDown, eval_time: 1m, exp_alerts: []}
      - alertname: MortiseNodeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: mortise, instance: bad, severity: critical}
            exp_annotations:
              summary: bad does not answer.

  - name: three restarts in half an hour are reported, and one is not
    interval: 1m
    input_series:
      - series: 'substrate_process_start_time_seconds{job="mortise", instance="bad"}'
        values: 1 2 3 4x9
      - series: 'substrate_process_start_time_seconds{job="mortise", instance="upgraded"}'
        values: 1 2x9
    alert_rule_test:
      - {alertname: MortiseNodeRestarting, eval_time: 2m, exp_alerts: []}
      - alertname: MortiseNodeRestarting
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: mortise, instance: bad, severity: warning}
            exp_annotations:
              summary: bad keeps restarting. Read the end of each run's log.

  - name: old finality is reported unless the node is syncing
    interval: 1m
    input_series:
      - series: 'mortise_finalized_time_seconds{job="mortise", instance="bad"}'
        values: 0x9
      - series: 'substrate_sub_libp2p_is_major_syncing{job="mortise", instance="bad"}'
        values: 0x9
      - series: 'mortise_finalized_time_seconds{job="mortise", instance="well"}'
        values: 0+60x9
      - series: 'substrate_sub_libp2p_is_major_syncing{job="mortise", instance="well"}'
        values: 0x9
      - series: 'mortise_finalized_time_seconds{job="mortise", instance="syncing"}'
        values: 0x9
      - series: 'substrate_sub_libp2p_is_major_syncing{job="mortise", instance="syncing"}'
        values: 1x9
    alert_rule_test:
      - {alertname: MortiseFinalityStalled, eval_time: 2m, exp_alerts: []}
      - alertname: MortiseFinalityStalled
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: mortise, instance: bad, severity: critical}
            exp_annotations:
              summary: bad sees no finality. A validator's log names the silent ones.

  - name: a sync is reported only if it imports nothing
    interval: 1m
    input_series:
      - series: 'substrate_sub_libp2p_is_major_syncing{job="mortise", instance="bad"}'
        values: 1x20
      - series: 'substrate_block_height{job="mortise", instance="bad", status="best"}'
        values: 7x20
      - series: 'substrate_sub_libp2p_is_major_syncing{job="mortise", instance="moving"}'
        values: 1x20
      - series: 'substrate_block_height{job="mortise", instance="moving", status="best"}'
        values: 7+900x20
    alert_rule_test:
      - {alertname: MortiseSyncStuck, eval_time: 9m, exp_alerts: []}
      - alertname: MortiseSyncStuck
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: mortise, instance: bad, severity: warning}
            exp_annotations:
              summary: bad is behind and imports nothing.

  - name: only the sole validator of a chain may have no peers
    interval: 1m
    input_series:
      - series: 'substrate_sub_libp2p_peers_count{job="mortise", instance="bad"}'
        values: 0x9
      - series: 'mortise_validators{job="mortise", instance="bad"}'
        values: 1x9
      - series: 'substrate_node_roles{job="mortise", instance="bad"}'
        values: 1x9
      - series: 'substrate_sub_libp2p_peers_count{job="mortise", instance="sole"}'
        values: 0x9
      - series: 'mortise_validators{job="mortise", instance="sole"}'
        values: 1x9
      - series: 'substrate_node_roles{job="mortise", instance="sole"}'
        values: 4x9
      - series: 'substrate_sub_libp2p_peers_count{job="mortise", instance="well"}'
        values: 3x9
    alert_rule_test:
      - {alertname: MortiseNoPeers, eval_time: 1m, exp_alerts: []}
      - alertname: MortiseNoPeers
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: mortise, instance: bad, severity: critical}
            exp_annotations:
              summary: bad has no peers. Check its boot nodes and its firewall.

  - name: four of six validators are no quorum, and five are
    interval: 1m
    input_series:
      - series: 'mortise_validator_peers{job="mortise", instance="bad"}'
        values: 3x9
      - series: 'mortise_validators{job="mortise", instance="bad"}'
        values: 6x9
      - series: 'substrate_node_roles{job="mortise", instance="bad"}'
        values: 4x9
      - series: 'mortise_validator_peers{job="mortise", instance="well"}'
        values: 4x9
      - series: 'mortise_validators{job="mortise", instance="well"}'
        values: 6x9
      - series: 'substrate_node_roles{job="mortise", instance="well"}'
        values: 4x9
      - series: 'mortise_validator_peers{job="mortise", instance="full"}'
        values: 0x9
      - series: 'mortise_validators{job="mortise", instance="full"}'
        values: 6x9
      - series: 'substrate_node_roles{job="mortise", instance="full"}'
        values: 1x9
    alert_rule_test:
      - {alertname: MortiseValidatorLacksQuorum, eval_time: 1m, exp_alerts: []}
      - alertname: MortiseValidatorLacksQuorum
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: mortise, instance: bad, severity: critical}
            exp_annotations:
              summary: bad reaches too few validators to vote with.

  - name: a pool that stays full is reported, and a burst is not
    interval: 1m
    input_series:
      - series: 'substrate_ready_transactions_number{job="mortise", instance="bad"}'
        values: 60000x20
      - series: 'substrate_ready_transactions_number{job="mortise", instance="burst"}'
        values: 0x8 60000x9
    alert_rule_test:
      - {alertname: MortisePoolFilling, eval_time: 9m, exp_alerts: []}
      - alertname: MortisePoolFilling
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: mortise, instance: bad, severity: warning}
            exp_annotations:
              summary: The pool of bad is nearly full.

  - name: a relay that stays down is reported
    interval: 1m
    input_series:
      - series: 'up{job="mortise-relay", instance="bad"}'
        values: 0x9
      - series: 'up{job="mortise-relay", instance="well"}'
        values: 1x9
    alert_rule_test:
      - {alertname: MortiseRelayDown, eval_time: 4m, exp_alerts: []}
      - alertname: MortiseRelayDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: mortise-relay, instance: bad, severity: warning}
            exp_annotations:
              summary: bad does not answer.

  - name: a relay with no good round is reported
    interval: 1m
    input_series:
      - series: 'mortise_relay_last_success_time_seconds{job="mortise-relay", instance="bad"}'
        values: 0x20
      - series: 'mortise_relay_last_success_time_seconds{job="mortise-relay", instance="well"}'
        values: 0+60x20
    alert_rule_test:
      - {alertname: MortiseRelayFailing, eval_time: 14m, exp_alerts: []}
      - alertname: MortiseRelayFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: {job: mortise-relay, instance: bad, severity: critical}
            exp_annotations:
              summary: No round of bad succeeds. Check its provider and its funds.

  - name: a light client that stands still is reported, and one that moves each session is not
    interval: 1m
    input_series:
      - series: 'mortise_relay_source_block{job="mortise-relay", instance="bad"}'
        values: 100+5x70
      - series: 'mortise_relay_finalized_block{job="mortise-relay", instance="bad"}'
        values: 90x70
      - series: 'mortise_relay_source_block{job="mortise-relay", instance="sessions"}'
        values: 2400+240x70
      - series: 'mortise_relay_finalized_block{job="mortise-relay", instance="sessions"}'
        values: 0x29 7200x29 14400x10
      - series: 'mortise_relay_source_block{job="mortise-relay", instance="idle"}'
        values: 90x70
      - series: 'mortise_relay_finalized_block{job="mortise-relay", instance="idle"}'
        values: 90x70
    alert_rule_test:
      - {alertname: MortiseBridgeStalled, eval_time: 59m, exp_alerts: []}
      - alertname: MortiseBridgeStalled
        eval_time: 68m
        exp_alerts:
          - exp_labels: {job: mortise-relay, instance: bad, severity: critical}
            exp_annotations:
              summary: The light client that bad feeds has not moved for an hour.

  - name: a deferred deposit is reported
    interval: 1m
    input_series:
      - series: 'mortise_relay_deferred_total{job="mortise-relay", instance="bad"}'
        values: 0x4 1x9
      - series: 'mortise_relay_deferred_total{job="mortise-relay", instance="earlier"}'
        values: 3x14
    alert_rule_test:
      - {alertname: MortiseDepositDeferred, eval_time: 3m, exp_alerts: []}
      - alertname: MortiseDepositDeferred
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: mortise-relay, instance: bad, severity: warning}
            exp_annotations:
              summary: bad proved a deposit that was not paid. Its Deferred event says why.
