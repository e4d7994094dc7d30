# yaml-language-server: $schema=../policy.schema.json
# Every agent. The other documents can only narrow what this one allows.
scope: global
network:
  allowlist: [api.anthropic.com, api.openai.com, "*.github.com"]
budget:
  daily_limit_usd: 1000 # all agents together
  org_daily_limit_usd: 200 # each org
