# Edit this file while the daemon runs: it picks up each save.

defaults:
  timezone: UTC

schedules:
  # The short form. Six fields put seconds first, so this one is due every ten seconds.
  - name: heartbeat
    cron: '*/10 * * * * *'
    run: echo "alive at $KAIROS_SCHEDULED_FOR"

  # A graph: two measurements side by side, then a report that uses both.
  - name: system-report
    cron: '*/5 * * * * *'
    concurrency: reject
    mandate:
      goal: Write down how this machine is doing
      max_parallel: 2
      steps:
        - id: disk
          run: df -P . | awk 'NR == 2 { print "used=" $5 }' > "$KAIROS_OUTPUT"
          idempotent: true
        - id: load
          run: awk '{ print "average=" $1 }' /proc/loadavg > "$KAIROS_OUTPUT"
          idempotent: true
        - id: report
          depends_on: [disk, load]
          tool: file
          args:
            path: .kairos/system-report.txt
            content: "disk ${{ steps.disk.output.used }}, load ${{ steps.load.output.average }}\n"
        - id: show
          depends_on: [report]
          run: cat .kairos/system-report.txt
          idempotent: true

  # With no cron line it runs only on request: kairos enqueue greet --input who=you --wait
  - name: greet
    env:
      WHO: ${{ input.?who.orValue("world") }}
    run: echo "Hello, $WHO"
