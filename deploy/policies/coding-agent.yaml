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
    # This rule also applies to Bash, exec_command, Monitor and every other tool that runs commands.
    # `runs` reads the script as a shell would, so options, quotes and wrappers do not hide a command.
    shell:
      requires_approval_if: >
        command runs ["sudo", "doas", "su", "rm -rf", "git push", "npm publish", "pnpm publish", "yarn publish",
        "cargo publish", "twine upload", "uv publish", "terraform apply", "terraform destroy"]
    # Keys, system settings and CI workflows, whether reached with a file tool, a search or a command.
    "*":
      requires_approval_if: >
        path contains ".ssh/" OR path contains ".aws/" OR path starts_with "/etc/" OR path contains ".github/workflows/"
    # Any request at all, such as one from curl or gh.
    http_request:
      requires_approval_if: 'url starts_with "https://api.github.com/" AND method == "DELETE"'

  data:
    detect: [] # or any of card_number, us_ssn, email, iban

  budget:
    daily_limit_usd: 50
    monthly_limit_usd: 500
