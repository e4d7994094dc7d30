# yaml-language-server: $schema=policy.schema.json
apiVersion: agent-assembly/v1
kind: Policy
metadata:
  name: strict
  version: "1.0.0"
  description: For an agent that you do not trust. It may talk to two model providers and read files, and little else.
spec:
  network:
    allowlist:
      - api.anthropic.com
      - api.openai.com

  # These apply whatever an agent calls its tools.
  capabilities:
    deny: [terminal_exec, file_write, agent_spawn]

  # A tool needs an entry of its own. These are the ones with which the usual agents read files.
  tools:
    "*":
      allow: false
    # One limit for all of them together.
    read_file:
      limit_per_hour: 60
    Read: {}
    Glob: {}
    Grep: {}
    LS: {}
    view: {}
    grep_search: {}
    list_directory: {}
    read_many_files: {}
    read_text_file: {}
    http_get:
      limit_per_hour: 30
      requires_approval_if: 'url contains "internal"'

  # A request that carries a credential is refused outright.
  data:
    credential_action: block
    detect: [] # or any of card_number, us_ssn, email, iban

  # Once the budget is spent, all of the agent's traffic is refused until midnight UTC.
  budget:
    daily_limit_usd: 5
    monthly_limit_usd: 100
    action_on_exceed: suspend
