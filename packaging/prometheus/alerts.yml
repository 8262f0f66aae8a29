# Scrape nodes as the job `mortise`, and relays as `mortise-relay`.
groups:
  - name: mortise-node
    rules:
      - alert: MortiseNodeDown
        expr: up{job="mortise"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: MortiseNodeRestarting
        expr: changes(substrate_process_start_time_seconds{job="mortise"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Read the end of each run's log."

      - alert: MortiseFinalityStalled
        expr: >-
          time() - mortise_finalized_time_seconds{job="mortise"} > 60
          unless substrate_sub_libp2p_is_major_syncing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees no finality. A validator's log names the silent ones."

      - alert: MortiseSyncStuck
        expr: >-
          substrate_sub_libp2p_is_major_syncing{job="mortise"} == 1
          and ignoring (status) changes(substrate_block_height{status="best"}[5m]) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is behind and imports nothing."

      # A chain's only validator needs no peer.
      - alert: MortiseNoPeers
        expr: >-
          substrate_sub_libp2p_peers_count{job="mortise"} == 0
          unless (mortise_validators == 1 and substrate_node_roles == 4)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no peers. Check its boot nodes and its firewall."

      # Votes travel only over direct links. The node itself is the 1.
      - alert: MortiseValidatorLacksQuorum
        expr: >-
          3 * (mortise_validator_peers{job="mortise"} + 1) <= 2 * mortise_validators
          and substrate_node_roles == 4
          unless substrate_sub_libp2p_is_major_syncing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches too few validators to vote with."

      # Three quarters of the default --pool-limit.
      - alert: MortisePoolFilling
        expr: substrate_ready_transactions_number{job="mortise"} > 49152
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The pool of {{ $labels.instance }} is nearly full."

  - name: mortise-relay
    rules:
      - alert: MortiseRelayDown
        expr: up{job="mortise-relay"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      # The time is 0 until a relay's first good round, so `for` is also the grace after a start.
      - alert: MortiseRelayFailing
        expr: time() - mortise_relay_last_success_time_seconds > 300
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "No round of {{ $labels.instance }} succeeds. Check its provider and its funds."

      # Not the size of the gap: with no messages, a relay out of a chain proves one block a session.
      - alert: MortiseBridgeStalled
        expr: >-
          mortise_relay_source_block > mortise_relay_finalized_block
          and mortise_relay_finalized_block == mortise_relay_finalized_block offset 1h
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The light client that {{ $labels.instance }} feeds has not moved for an hour."

      - alert: MortiseDepositDeferred
        expr: increase(mortise_relay_deferred_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} proved a deposit that was not paid. Its Deferred event says why."
