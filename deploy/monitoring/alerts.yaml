# Prometheus alert rules for watertight. Route only severity=critical to a pager:
# it means that the server is not protected.
#
# Signatures in the cluster and search areas are routine in a busy cluster, and
# raise no alert of a flood. The dashboard shows them.
#
# Each replica of a fleet reports the whole fleet's distinct names, and replicas
# peak at different times. So the rules take the largest figure, never the sum.
groups:
  - name: watertight
    rules:
      # One alert for a zone, however many replicas see it. The minute bridges
      # the gaps of a flood that pulses; the wait outlasts a single burst.
      - alert: WatertightFlood
        expr: max by (job, signature) (max_over_time(coredns_watertight_signature_distinct_names{area="ordinary"}[1m]))
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: Random-subdomain flood on {{ $labels.signature }}
          description: At least {{ $value | humanize }} useless or refused names in a window. `watertight status` shows the clients.

      - alert: WatertightClientBlocked
        expr: max by (job, client) (max_over_time(coredns_watertight_client_signature_distinct_names[1m]))
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: Random-name flood from {{ $labels.client }}
          description: At least {{ $value | humanize }} useless or refused names in a window. `watertight status` shows some of them.

      - alert: WatertightServerBlocked
        expr: max by (job) (max_over_time(coredns_watertight_server_signature[1m])) > 0
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: A flood on {{ $labels.job }} is spread over many zones and clients
          description: The server's signature covers new names in every zone. `watertight status` shows the heaviest zones and clients.

      - alert: WatertightRationing
        expr: max by (job) (max_over_time(coredns_watertight_rations[1m])) > 0
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: New names overload the servers behind {{ $labels.job }}
          description: Known names were being lost, so the busiest new names are refused though they may be real. `watertight status` shows where.

      # A client is slowed on and off as its ration is tried higher, which the range bridges.
      - alert: WatertightClientSlowed
        expr: max by (job, client) (max_over_time(coredns_watertight_slowed_client_demand[2m]))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.client }} asks for more than the upstream can answer"
          description: It asks one replica for up to {{ $value | humanize }} new names a second, and some are refused though they may be real.

      # A mail server's blocklist is a suspect too.
      - alert: WatertightSuspects
        expr: max by (job, kind) (coredns_watertight_suspects) > 0
        for: 30m
        labels:
          severity: info
        annotations:
          summary: A {{ $labels.kind }} keeps having unusually many useless names
          description: They do not exist, fail or get a stock answer. Nothing is refused for that. `watertight status` shows which.

      # A real name must have been found in the last ten minutes. A signature's series
      # begins with it, and increase would miss those found before the first scrape.
      - alert: WatertightRefusingRealNames
        expr: |
          max by (job, signature) (
            coredns_watertight_signature_real_share
            and (
              increase(coredns_watertight_signature_real_names_total[10m]) > 0
              or (coredns_watertight_signature_real_names_total > 0 unless coredns_watertight_signature_real_names_total offset 10m)
            )
          )
        labels:
          severity: warning
        annotations:
          summary: The signature on {{ $labels.signature }} refuses real names, or would but for action observe
          description: About {{ $value | humanizePercentage }} of its refusals, on the worst replica. `watertight status` lists some, and `watertight allow` lets them pass.

      - alert: WatertightOrders
        expr: max by (job, order) (coredns_watertight_orders) > 0
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.job }} is under an operator's {{ $labels.order }}"
          description: "{{ $value }} in force. `watertight orders` says whose, why and until when."

      - alert: WatertightWouldBlockRealNames
        expr: sum by (job) (increase(coredns_watertight_observed_resolved_total[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Queries that resolved would have been blocked, but for action observe
          description: Find the zone or client with `watertight status`. Unless it is a flooded wildcard, allow it before you change the action.

      # Under action observe no lane is wanted, and there is no series of blocked queries.
      - alert: WatertightLaneUnavailable
        expr: |
          count by (job) (
            coredns_watertight_lane_available == 0
            and on (job, instance, zone, view) coredns_watertight_queries_total{verdict="blocked"}
          )
        for: 15m
        labels:
          severity: info
        annotations:
          summary: The fast lane cannot open on {{ $labels.job }}
          description: A heavy flood would crowd real queries out of the socket. `watertight status` gives the cause, which may be your own `lane off`.

      - alert: WatertightStateNotSaved
        expr: coredns_watertight_state_save_failing > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot save its state file"
          description: A restart would lose what it has learned. The CoreDNS log gives the cause.

      - alert: WatertightFleetDisconnected
        expr: sum by (job) (1 - coredns_watertight_fleet_connected) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Replicas of {{ $labels.job }} cannot reach their fleet's Redis
          description: Each goes by its own view, and may miss a flood that is spread thin. `watertight status` gives the cause.

      # The wait outlasts a rolling update.
      - alert: WatertightFleetIncompatible
        expr: max by (job) (coredns_watertight_fleet_incompatible) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Replicas of {{ $labels.job }} count apart
          description: Their sketch sizes, windows or versions differ. `watertight status` shows how.

      # The second condition keeps a table that is full of cluster signatures quiet.
      - alert: WatertightSignatureTableFull
        expr: |
          increase(coredns_watertight_signatures_no_room_total[5m]) > 0
          and
          sum without (area) (coredns_watertight_signatures{area="ordinary"} or coredns_watertight_client_signatures)
            > ignoring (table) coredns_watertight_table_capacity{table="signatures"} / 2
        for: 6m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has more floods than signatures"
          description: The smaller floods are left to the server's signature, which covers every zone. `watertight status` shows the clients.

      # The wait is longer than the range, so that one pause of the process does not page.
      - alert: WatertightNotJudging
        expr: sum by (job, instance) (rate(coredns_watertight_queries_total{reason="failsafe"}[5m])) > 0
        for: 6m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} passes new names unchecked"
          description: The plugin's periodic work is not running. Look for CPU starvation or a blocked log, then restart CoreDNS.

      - alert: WatertightInternalErrors
        expr: sum by (job, instance) (rate(coredns_watertight_internal_errors_total[5m])) > 0
        for: 6m
        labels:
          severity: critical
        annotations:
          summary: The plugin keeps failing on {{ $labels.instance }}
          description: Queries pass unchecked where the fault strikes. Report the stack trace in the CoreDNS log.
