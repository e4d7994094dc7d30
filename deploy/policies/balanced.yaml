# yaml-language-server: $schema=policy.schema.json
apiVersion: agent-assembly/v1
kind: Policy
metadata:
  name: balanced
  version: "1.0.0"
  description: For in-house agents. Work goes on, secrets are scrubbed on the way out, and a person sees the risky calls.
spec:
  network:
    allowlist:
      - api.openai.com
      - "*.anthropic.com"
      - api.github.com
      - slack.com
      - "*.slack.com"

  # Outside these hours every request is refused. Remove the section for agents that work at night.
  schedule:
    active_hours:
      start: "08:00"
      end: "20:00"
      timezone: America/New_York

  # read_file, write_file and shell each stand for every tool that does the same. Any other tool is allowed.
  tools:
    read_file:
      limit_per_hour: 120
    http_get:
      limit_per_hour: 60
    web_search:
      limit_per_hour: 30
    WebSearch:
      limit_per_hour: 30
    write_file:
      requires_approval_if: 'path starts_with "/etc/" OR path contains "../"'
    shell:
      limit_per_hour: 10
      requires_approval_if: 'command runs ["rm", "sudo"] OR path starts_with "/etc/"'

  data:
    credential_action: redact_only
    detect: [] # or any of card_number, us_ssn, email, iban
    sensitive_patterns:
      - '\b\d{3}-\d{2}-\d{4}\b' # US social security numbers
      - '\b[A-Za-z0-9._%+-]+@[A-Za-z0-9.-]+\.[A-Za-z]{2,}\b' # e-mail addresses

  budget:
    daily_limit_usd: 20
    monthly_limit_usd: 400
    timezone: America/New_York
