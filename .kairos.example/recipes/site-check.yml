# Checks a site every five minutes, and tells a chat channel when it goes down and when it is back.
# It needs SITE_URL and CHAT_WEBHOOK in config/secrets.env.
schedules:
  - name: site-check
    cron: 'H/5 * * * *'
    starting_deadline: 1m
    notify:
      on: [failure, recovery]
      webhook: ${{ secrets.CHAT_WEBHOOK }}
    mandate:
      steps:
        - id: get
          tool: http
          args: { url: '${{ secrets.SITE_URL }}' }
          timeout: 10s
          retry: { attempts: 3, delay: 500ms }
