schedules:
  - name: tidy-logs
    cron: '0 4 * * *'
    mandate:
      goal: Leave no uncompressed log over 100 KB in ./logs
      planner: { run: node planner.mjs }
      allowed_tools: ['playbook:large-files', shell]
      risk_budget: medium # the playbook runs freely; a command that the planner writes waits for you
      max_cycles: 5
