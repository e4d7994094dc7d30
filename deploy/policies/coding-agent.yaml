# yaml-language-server: $schema=policy.schema.json
apiVersion: agent-assembly/v1
kind: Policy
metadata:
  name: coding-agent
  version: "1.0.0"
  description: For Claude Code, Codex and the like. They build and test freely, and ask before publishing or touching keys.
spec:
  network:
    allowlist:
      # Models, and signing in to them
      - "*.anthropic.com"
      - claude.ai
      - "*.claude.com"
      - "*.openai.com"
      - chatgpt.com
      - generativelanguage.googleapis.com
      # Source
      - github.com
      - "*.github.com"
      - "*.githubusercontent.com"
      # Packages
      - "*.npmjs.org"
      - pypi.org
      - "*.pythonhosted.org"
      - "*.golang.org"
      - crates.io
      - "*.crates.io"

  approval_timeout_secs: 240

  tools:
    # This rule also applies to Bash, exec_command and every other tool that runs commands.
    shell:
      requires_approval_if: >
        command contains "sudo " OR command contains "rm -rf" OR command contains "git push"
        OR command contains "npm publish" OR command contains "terraform apply"
    "*":
      requires_approval_if: >
        path starts_with "/etc/" OR path contains ".ssh/" OR path contains ".aws/"
        OR path contains ".github/workflows/"
    # Any request at all, such as one from curl or gh.
    http_request:
      requires_approval_if: 'method == "DELETE" AND url contains "api.github.com"'

  data:
    detect: [] # or any of card_number, us_ssn, email, iban

  budget:
    daily_limit_usd: 50
    monthly_limit_usd: 500
