# Prometheus alert rules. Load them with rule_files, and scrape the gateway's /metrics as the job "crosspatch".
# They tell whoever keeps the system running. A scrape is too slow for an emergency: dispatchers have the console.
groups:
  - name: crosspatch
    rules:
      - alert: CrosspatchDown
        expr: up{job="crosspatch"} == 0 or absent(up{job="crosspatch"})
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "The gateway does not answer, so nothing crosses between radios and phones."}
      - alert: CrosspatchRestarted
        expr: changes(crosspatch_process_start_time_seconds{job="crosspatch"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The gateway at {{ $labels.instance }} has restarted."}
      - alert: CrosspatchLinkDown
        expr: crosspatch_link_up == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "Link {{ $labels.link }} cannot reach its far end. Its radios hear nothing, and are not heard."}
      - alert: CrosspatchLinkFlapping
        expr: changes(crosspatch_link_up[15m]) > 4
        labels: {severity: warning}
        annotations: {summary: "Link {{ $labels.link }} keeps dropping. Check its cable or its network."}
      - alert: CrosspatchStuckCarrier
        expr: crosspatch_alarm_active{alarm="stuck_carrier"} == 1
        labels: {severity: critical}
        annotations: {summary: "A radio on link {{ $labels.link }} is keyed without end, and blocks its channel."}
      - alert: CrosspatchLinkFault
        # The second half catches the first fault of a kind, whose series did not exist before it.
        expr: >
          increase(crosspatch_alarms_total{alarm=~"loop|transmit_timeout|unmapped_emergency"}[10m]) > 0
          or (crosspatch_alarms_total{alarm=~"loop|transmit_timeout|unmapped_emergency"} unless crosspatch_alarms_total offset 10m)
        labels: {severity: critical}
        annotations: {summary: "Link {{ $labels.link }} reported {{ $labels.alarm }}. The log has the radio and the talkgroup."}
      - alert: CrosspatchLinkMuted
        expr: crosspatch_alarm_active{alarm=~"receive_muted|transmit_muted"} == 1
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Link {{ $labels.link }} has been muted for an hour."}
      - alert: CrosspatchStorage
        expr: crosspatch_alarm_active{alarm=~"store_unwritable|not_recording"} == 1
        labels: {severity: critical}
        annotations: {summary: "The gateway reports {{ $labels.alarm }}. Check the disk of its data directory."}
      - alert: CrosspatchSiteConflict
        expr: crosspatch_alarm_active{alarm="site_conflict"} == 1
        labels: {severity: warning}
        annotations: {summary: "The site file and live edits disagree. The log lists where."}
      - alert: CrosspatchAlarm
        # All that have no rule above: an overload, the cluster, the certificate and the issuer.
        expr: crosspatch_alarm_active{alarm!~"link_down|stuck_carrier|receive_muted|transmit_muted|store_unwritable|not_recording|site_conflict"} == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The gateway reports {{ $labels.alarm }}. See: crosspatch admin alarms"}
      - alert: CrosspatchEmergencyStanding
        expr: crosspatch_emergency_active == 1 or crosspatch_alerts_active > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "An emergency or an alert has stood on {{ $labels.group }} for half an hour."}
      - alert: CrosspatchEmergencyWithoutResources
        expr: >
          increase(crosspatch_emergencies_without_resources_total[10m]) > 0
          or (crosspatch_emergencies_without_resources_total unless crosspatch_emergencies_without_resources_total offset 10m)
        labels: {severity: critical}
        annotations: {summary: "An emergency on {{ $labels.group }} found no capacity for some of its members."}
      - alert: CrosspatchFramesLost
        expr: rate(crosspatch_frames_lost_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Voice from {{ $labels.source }} is losing frames on its way to the gateway."}
