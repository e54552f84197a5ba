# Counts yesterday's errors in app.log into one file a day. Days lost to downtime are caught up, and
# older ones can be made with: kairos backfill daily-report --from 2026-01-01 --to 2026-01-31
schedules:
  - name: daily-report
    cron: '0 1 * * *'
    missed_policy: catch_up_bounded
    max_catch_up_runs: 14
    stale_after: 14d
    mandate:
      steps:
        - id: count
          idempotent: true
          run: |
            day=$(date -u -d "$KAIROS_SCHEDULED_FOR - 1 day" +%F)
            echo "day=$day" >> "$KAIROS_OUTPUT"
            echo "errors=$(grep -c "^$day.*ERROR" app.log)" >> "$KAIROS_OUTPUT"
        - id: write
          depends_on: [count]
          tool: file
          args:
            path: reports/${{ steps.count.output.day }}.txt
            content: "Errors: ${{ steps.count.output.errors }}\n"
