# Example Prometheus alert rules for hcd, scraped as the job "hcd". Tune the thresholds to your workload.
groups:
  - name: hcd
    rules:
      - alert: HcdDown
        expr: up{job="hcd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "hcd on {{ $labels.instance }} does not answer"
          description: DRAM hits go on, but flash lookups miss and writes time out. Run hcctl doctor.
      - alert: HcdCrashed
        expr: increase(hcd_recoveries_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "hcd on {{ $labels.instance }} has recovered from a crash"
          description: See its log, and whether the kernel killed it for memory.
      - alert: HcdWritesFail
        expr: rate(hcd_allocation_failures_total[5m]) + rate(hcd_write_timeouts_total[5m]) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Writes to hcd on {{ $labels.instance }} are refused or time out"
          description: Handles may be holding a whole pool, or the daemon may lack CPU time. See hcctl clients.
      - alert: HcdTierOutOfService
        expr: hcd_tier_info{state="out_of_service"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Tier {{ $labels.tier }} of hcd on {{ $labels.instance }} is out of service"
          description: DRAM keeps serving. Mend the device, and restart hcd.
      - alert: HcdDeviceErrors
        expr: increase(hcd_tier_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Tier {{ $labels.tier }} of hcd on {{ $labels.instance }} has {{ $labels.reason }} errors"
          description: See the kernel's log, and the free space of the file system.
      - alert: HcdFlashSlow
        expr: rate(hcd_flash_dropped_slow_total[5m]) + rate(hcd_lookup_timeouts_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Flash does not keep up with hcd on {{ $labels.instance }}"
          description: Admit less to it, or use a faster device.
      - alert: HcdHitRatioLow
        expr: >-
          rate(hcd_hits_total[15m]) < rate(hcd_misses_total[15m])
          and rate(hcd_misses_total[15m]) > 10
          and hcd_uptime_seconds > 3600
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Most lookups in hcd on {{ $labels.instance }} miss"
          description: See in hcctl pools whether a pool is too small.
      - alert: HcdHandlesHoarded
        expr: min_over_time(hcd_pinned_items[30m]) > 2000
        labels: {severity: warning}
        annotations:
          summary: "Clients of hcd on {{ $labels.instance }} hold many handles"
          description: hcctl clients names the holders.
      - alert: HcdClientsRefused
        expr: increase(hcd_clients_refused_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "hcd on {{ $labels.instance }} has turned clients away"
          description: They lack permission, or the daemon lacks descriptors or shared memory. Run hcctl doctor.
      - alert: HcdMemoryPressure
        expr: hcd_memory_given_back_slabs / hcd_memory_slabs > 0.25
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "hcd on {{ $labels.instance }} has given a quarter of its memory back"
          description: The host or the cgroup is short of memory.
