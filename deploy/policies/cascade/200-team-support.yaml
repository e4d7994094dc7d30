# yaml-language-server: $schema=../policy.schema.json
# aa-proxy agent add NAME --org acme --team support
scope: team:support
capabilities:
  deny: [terminal_exec, file_write]
budget:
  daily_limit_usd: 25 # this team's own spend
