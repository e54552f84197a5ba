# Save this file and the daemon picks it up. Check it first with: kairos validate

defaults:
  timezone: UTC

schedules:
  # The short form: a name, a cron line and a command.
  - name: hello
    cron: '@hourly'
    run: echo "Hello from $KAIROS_MANDATE_ID"

  # The long form: steps that depend on each other. Kairos journals each one before it starts.
  # - name: nightly-backup
  #   cron: '30 2 * * *'
  #   concurrency: reject
  #   mandate:
  #     steps:
  #       - id: dump
  #         run: pg_dump app > app.sql
  #         idempotent: true # safe to run again if a crash hides its outcome
  #         sync: [app.sql]
  #       - id: ship
  #         depends_on: [dump]
  #         run: ./ship.sh app.sql
  #         timeout: 30m
  #         retry: { attempts: 3, delay: 10s }
