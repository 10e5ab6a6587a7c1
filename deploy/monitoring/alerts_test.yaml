# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 30s

tests:
  - name: a flood on two replicas is one warning, counted once, which ends after the flood
    interval: 30s
    input_series:
      - series: coredns_watertight_signature_distinct_names{job="dns", instance="a", signature="example.org.", area="ordinary"}
        values: 9000x20 stale
      - series: coredns_watertight_signature_distinct_names{job="dns", instance="b", signature="example.org.", area="ordinary"}
        values: 6000x20 stale
    alert_rule_test:
      - {eval_time: 2m, alertname: WatertightFlood}
      - eval_time: 4m
        alertname: WatertightFlood
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, signature: example.org.}
            exp_annotations:
              summary: Random-subdomain flood on example.org.
              description: At least 9k useless or refused names in a window. `watertight status` shows the clients.
      - {eval_time: 12m, alertname: WatertightFlood}

  - name: a flood that pulses warns, and a single burst does not
    interval: 30s
    input_series:
      - series: coredns_watertight_signature_distinct_names{job="dns", instance="a", signature="example.org.", area="ordinary"}
        values: 900 stale 900 stale 900 stale 900 stale 900 stale
      - series: coredns_watertight_signature_distinct_names{job="dns", instance="a", signature="example.net.", area="ordinary"}
        values: 900 0 stale
    promql_expr_test:
      - expr: count by (signature) (count_over_time(ALERTS{alertstate="firing"}[10m]))
        eval_time: 10m
        exp_samples:
          - {labels: '{signature="example.org."}', value: 1}

  - name: a blocked client on two replicas is one warning, and no zone's flood
    interval: 30s
    input_series:
      - series: coredns_watertight_client_signature_distinct_names{job="dns", instance="a", client="2001:db8::/64"}
        values: 9000x20 stale
      - series: coredns_watertight_client_signature_distinct_names{job="dns", instance="b", client="2001:db8::/64"}
        values: 6000x20 stale
      - series: coredns_watertight_client_signature_distinct_names{job="dns", instance="b", client="192.0.2.7"}
        values: 900 900 stale
    alert_rule_test:
      - {eval_time: 2m, alertname: WatertightClientBlocked}
      - {eval_time: 4m, alertname: WatertightFlood}
      - eval_time: 4m
        alertname: WatertightClientBlocked
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, client: "2001:db8::/64"}
            exp_annotations:
              summary: Random-name flood from 2001:db8::/64
              description: At least 9k useless or refused names in a window. `watertight status` shows some of them.
      - {eval_time: 12m, alertname: WatertightClientBlocked}

  - name: a client that is slowed again and again warns, and one that was slowed once does not
    interval: 30s
    input_series:
      - series: coredns_watertight_slowed_client_demand{job="dns", instance="a", client="192.0.2.7"}
        values: 2000 stale stale 2000 stale stale 2000 stale stale 2000 stale stale 2000 stale
      - series: coredns_watertight_slowed_client_demand{job="dns", instance="a", client="192.0.2.8"}
        values: 2000 2000 2000 stale
    alert_rule_test:
      - {eval_time: 4m, alertname: WatertightClientSlowed}
      - eval_time: 6m
        alertname: WatertightClientSlowed
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, client: 192.0.2.7}
            exp_annotations:
              summary: 192.0.2.7 asks for more than the upstream can answer
              description: It asks one replica for up to 2k new names a second, and some are refused though they may be real.
      - {eval_time: 10m, alertname: WatertightClientSlowed}

  - name: the server's signature and a ration, on and off, and each only once on another job
    interval: 30s
    input_series:
      - series: coredns_watertight_server_signature{job="dns", instance="a"}
        values: 1 0 1 0 1 0 1 0 1 0x10
      - series: coredns_watertight_rations{job="dns", instance="a"}
        values: 1 0 2 0 1 0 1 0 1 0x10
      - series: coredns_watertight_server_signature{job="other", instance="b"}
        values: 1 1 0x20
      - series: coredns_watertight_rations{job="other", instance="b"}
        values: 1 1 0x20
    alert_rule_test:
      - eval_time: 4m
        alertname: WatertightServerBlocked
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: A flood on dns is spread over many zones and clients
              description: The server's signature covers new names in every zone. `watertight status` shows the heaviest zones and clients.
      - eval_time: 4m
        alertname: WatertightRationing
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: New names overload the servers behind dns
              description: Known names were being lost, so the busiest new names are refused though they may be real. `watertight status` shows where.
    promql_expr_test:
      - {expr: ALERTS, eval_time: 7m}

  - name: a lane that cannot open is news, but not under action observe
    interval: 1m
    input_series:
      - series: coredns_watertight_lane_available{job="dns", instance="a", zone="."}
        values: 0x20
      - series: coredns_watertight_queries_total{job="dns", instance="a", zone=".", verdict="blocked", reason="flood"}
        values: 0x20
      - series: coredns_watertight_lane_available{job="watching", instance="b", zone="."}
        values: 0x20
      - series: coredns_watertight_queries_total{job="watching", instance="b", zone=".", verdict="observed", reason="flood"}
        values: 0x20
    alert_rule_test:
      - {eval_time: 10m, alertname: WatertightLaneUnavailable}
      - eval_time: 16m
        alertname: WatertightLaneUnavailable
        exp_alerts:
          - exp_labels: {severity: info, job: dns}
            exp_annotations:
              summary: The fast lane cannot open on dns
              description: A heavy flood would crowd real queries out of the socket. `watertight status` gives the cause, which may be your own `lane off`.

  - name: a suspect that lasts is news, and nothing more
    interval: 1m
    input_series:
      - series: coredns_watertight_suspects{job="dns", instance="a", kind="zone"}
        values: 2x40
      - series: coredns_watertight_suspects{job="dns", instance="a", kind="client"}
        values: 1x10 0x30
    alert_rule_test:
      - {eval_time: 20m, alertname: WatertightSuspects}
      - eval_time: 31m
        alertname: WatertightSuspects
        exp_alerts:
          - exp_labels: {severity: info, job: dns, kind: zone}
            exp_annotations:
              summary: A zone keeps having unusually many useless names
              description: They do not exist, fail or get a stock answer. Nothing is refused for that. `watertight status` shows which.
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{severity!="info"}[40m])', eval_time: 40m}

  - name: zones and clients fill the table together
    interval: 1m
    input_series:
      - series: coredns_watertight_signatures_no_room_total{job="dns", instance="a"}
        values: 0+100x10
      - series: coredns_watertight_signatures{job="dns", instance="a", area="ordinary"}
        values: 128x10
      - series: coredns_watertight_client_signatures{job="dns", instance="a"}
        values: 128x10
      - series: coredns_watertight_table_capacity{job="dns", instance="a", table="signatures"}
        values: 256x10
    alert_rule_test:
      - eval_time: 8m
        alertname: WatertightSignatureTableFull
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, instance: a}
            exp_annotations:
              summary: a has more floods than signatures
              description: The smaller floods are left to the server's signature, which covers every zone. `watertight status` shows the clients.

  - name: a busy cluster raises nothing, even with its table full
    interval: 1m
    input_series:
      - series: coredns_watertight_signature_distinct_names{job="dns", instance="a", signature="svc.cluster.local.", area="cluster"}
        values: 9000x60
      - series: coredns_watertight_signature_distinct_names{job="dns", instance="a", signature="corp.example.org.", area="search"}
        values: 9000x60
      - series: coredns_watertight_signatures{job="dns", instance="a", area="cluster"}
        values: 250x60
      - series: coredns_watertight_signatures{job="dns", instance="a", area="search"}
        values: 5x60
      - series: coredns_watertight_signatures{job="dns", instance="a", area="ordinary"}
        values: 1x60
      - series: coredns_watertight_table_capacity{job="dns", instance="a", table="signatures"}
        values: 256x60
      - series: coredns_watertight_signatures_no_room_total{job="dns", instance="a"}
        values: 0+100x60
      - series: coredns_watertight_queries_total{job="dns", instance="a", verdict="blocked", reason="search"}
        values: 0+60000x60
      - series: coredns_watertight_queries_total{job="dns", instance="a", verdict="passed", reason="cluster"}
        values: 0+60000x60
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS[1h])', eval_time: 1h}

  - name: real names from before the first scrape, later ones, and none
    interval: 1m
    input_series:
      - series: coredns_watertight_signature_real_share{job="dns", instance="a", signature="example.org."}
        values: 0.25x40
      - series: coredns_watertight_signature_real_names_total{job="dns", instance="a", signature="example.org."}
        values: 3x40
      - series: coredns_watertight_signature_real_share{job="dns", instance="b", signature="example.org."}
        values: 0.2x40
      - series: coredns_watertight_signature_real_names_total{job="dns", instance="b", signature="example.org."}
        values: 1x40
      - series: coredns_watertight_signature_real_share{job="dns", instance="a", signature="192.0.2.7"}
        values: 0x20 0.01x20
      - series: coredns_watertight_signature_real_names_total{job="dns", instance="a", signature="192.0.2.7"}
        values: 0x20 1x20
      - series: coredns_watertight_signature_real_share{job="dns", instance="a", signature="example.net."}
        values: 0x40
      - series: coredns_watertight_signature_real_names_total{job="dns", instance="a", signature="example.net."}
        values: 0x40
    alert_rule_test:
      - eval_time: 1m
        alertname: WatertightRefusingRealNames
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, signature: example.org.}
            exp_annotations:
              summary: The signature on example.org. refuses real names, or would but for action observe
              description: About 25% of its refusals, on the worst replica. `watertight status` lists some, and `watertight allow` lets them pass.
      - {eval_time: 15m, alertname: WatertightRefusingRealNames}
      - eval_time: 22m
        alertname: WatertightRefusingRealNames
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, signature: 192.0.2.7}
            exp_annotations:
              summary: The signature on 192.0.2.7 refuses real names, or would but for action observe
              description: About 1% of its refusals, on the worst replica. `watertight status` lists some, and `watertight allow` lets them pass.
      - {eval_time: 35m, alertname: WatertightRefusingRealNames}

  - name: a fleet's orders are counted once
    interval: 1m
    input_series:
      - series: coredns_watertight_orders{job="dns", instance="a", order="allow"}
        values: 2x5 0x5
      - series: coredns_watertight_orders{job="dns", instance="b", order="allow"}
        values: 2x5 0x5
      - series: coredns_watertight_orders{job="dns", instance="a", order="block"}
        values: 0x10
    alert_rule_test:
      - eval_time: 1m
        alertname: WatertightOrders
        exp_alerts:
          - exp_labels: {severity: info, job: dns, order: allow}
            exp_annotations:
              summary: dns is under an operator's allow
              description: 2 in force. `watertight orders` says whose, why and until when.
      - {eval_time: 8m, alertname: WatertightOrders}

  - name: real names under action observe
    interval: 1m
    input_series:
      - series: coredns_watertight_observed_resolved_total{job="dns", instance="a"}
        values: 0x5 3x30
    alert_rule_test:
      - {eval_time: 5m, alertname: WatertightWouldBlockRealNames}
      - eval_time: 7m
        alertname: WatertightWouldBlockRealNames
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: Queries that resolved would have been blocked, but for action observe
              description: Find the zone or client with `watertight status`. Unless it is a flooded wildcard, allow it before you change the action.
      - {eval_time: 20m, alertname: WatertightWouldBlockRealNames}

  - name: a disk that stays full on a, and is cleared on b
    interval: 1m
    input_series:
      - series: coredns_watertight_state_save_failing{job="dns", instance="a"}
        values: 1x20
      - series: coredns_watertight_state_save_failing{job="dns", instance="b"}
        values: 1x10 0x10
    alert_rule_test:
      - {eval_time: 10m, alertname: WatertightStateNotSaved}
      - eval_time: 16m
        alertname: WatertightStateNotSaved
        exp_alerts:
          - exp_labels: {severity: warning, job: dns, instance: a}
            exp_annotations:
              summary: a cannot save its state file
              description: A restart would lose what it has learned. The CoreDNS log gives the cause.

  - name: a fleet loses Redis for ten minutes, and keeps mixed settings
    interval: 1m
    input_series:
      - series: coredns_watertight_fleet_connected{job="dns", instance="a"}
        values: 0x10 1x30
      - series: coredns_watertight_fleet_connected{job="dns", instance="b"}
        values: 0x10 1x30
      - series: coredns_watertight_fleet_incompatible{job="dns", instance="a"}
        values: 1x40
    alert_rule_test:
      - {eval_time: 4m, alertname: WatertightFleetDisconnected}
      - eval_time: 6m
        alertname: WatertightFleetDisconnected
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: Replicas of dns cannot reach their fleet's Redis
              description: Each goes by its own view, and may miss a flood that is spread thin. `watertight status` gives the cause.
      - {eval_time: 12m, alertname: WatertightFleetDisconnected}
      - {eval_time: 20m, alertname: WatertightFleetIncompatible}
      - eval_time: 31m
        alertname: WatertightFleetIncompatible
        exp_alerts:
          - exp_labels: {severity: warning, job: dns}
            exp_annotations:
              summary: Replicas of dns count apart
              description: Their sketch sizes, windows or versions differ. `watertight status` shows how.

  - name: lasting faults on a page
    interval: 1m
    input_series:
      - series: coredns_watertight_queries_total{job="dns", instance="a", verdict="passed", reason="failsafe"}
        values: 0+100x10
      - series: coredns_watertight_internal_errors_total{job="dns", instance="a"}
        values: 0+1x10
    alert_rule_test:
      - eval_time: 8m
        alertname: WatertightNotJudging
        exp_alerts:
          - exp_labels: {severity: critical, job: dns, instance: a}
            exp_annotations:
              summary: a passes new names unchecked
              description: The plugin's periodic work is not running. Look for CPU starvation or a blocked log, then restart CoreDNS.
      - eval_time: 8m
        alertname: WatertightInternalErrors
        exp_alerts:
          - exp_labels: {severity: critical, job: dns, instance: a}
            exp_annotations:
              summary: The plugin keeps failing on a
              description: Queries pass unchecked where the fault strikes. Report the stack trace in the CoreDNS log.

  - name: a moment's fault does not page
    interval: 1m
    input_series:
      - series: coredns_watertight_signatures_no_room_total{job="dns", instance="a"}
        values: 0x5 100x25
      - series: coredns_watertight_signatures{job="dns", instance="a", area="ordinary"}
        values: 256x30
      - series: coredns_watertight_table_capacity{job="dns", instance="a", table="signatures"}
        values: 256x30
      - series: coredns_watertight_queries_total{job="dns", instance="a", verdict="passed", reason="failsafe"}
        values: 0x5 100x25
      - series: coredns_watertight_internal_errors_total{job="dns", instance="a"}
        values: 0x5 1x25
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[30m])', eval_time: 30m}
