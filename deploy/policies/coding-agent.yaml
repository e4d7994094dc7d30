# yaml-language-server: $schema=policy.schema.json
apiVersion: agent-assembly/v1
kind: Policy
metadata:
  name: coding-agent
  version: "1.0.0"
  description: For Claude Code, Codex and the like. They build and test freely, read anywhere that they need to, and ask before risky commands.
spec:
  network:
    # `aa-proxy policy presets NAME` prints what each admits.
    presets: [
      claude-code, codex, gemini-cli, copilot, opencode, localhost,
      # These are read-only: no push, no gist, no new package.
      github, npm, pypi, go, rust, maven, gradle, apt, docker-hub,
    ]
    rules:
      # The makers' manuals
      - {host: "*.anthropic.com", methods: [GET, HEAD]}
      - {host: "*.claude.com", methods: [GET, HEAD]}
      - {host: "*.openai.com", methods: [GET, HEAD]}
    # Nothing can be pushed until you name your own repository, as `aa-proxy init` does:
    # repositories: [{name: github.com/acme/shop, push: ["agent/**"]}]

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

  data:
    detect: [] # or any of card_number, us_ssn, email, iban

  budget:
    daily_limit_usd: 50
    monthly_limit_usd: 500
