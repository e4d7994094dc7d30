apiVersion: agent-assembly.dev/v1alpha1
kind: GovernancePolicy
metadata: {name: every-section, version: "2.1", description: Each key that a policy can have.}
spec:
  version: "1.0"
  scope: org:acme
  approval_timeout_secs: 120
  network:
    allowlist: [api.openai.com, "*.anthropic.com", "::1", 10.0.0.7]
    denylist: ["*.pastebin.com", "10.0.0.7:22"]
    presets: [npm]
    rules: [{host: "api.linear.app:443", methods: [POST], paths: [/graphql], graphql: [query], action: allow}]
    repositories: [{name: github.com/acme/shop, push: ["agent/**"]}]
    unlisted: ask
  schedule:
    active_hours: {start: "09:00", end: "18:00", timezone: Asia/Taipei}
  budget:
    daily_limit_usd: 12.5
    monthly_limit_usd: 250.0
    org_daily_limit_usd: 20
    org_monthly_limit_usd: 20
    timezone: Asia/Taipei
    action_on_exceed: deny
    window: 12h
    subscriptions: count
  data:
    credential_action: redact_only
    named_secrets: true
    detect: [card_number, iban]
    sensitive_patterns: ["EMP-[0-9]{5,}", "\\bTICKET-\\d+\\b"]
  capabilities:
    allow: [file_read, network_outbound, "mcp_tool:git", "model:gpt-4o"]
    deny: [terminal_exec, network_inbound]
  approval: {timeout_seconds: 900, escalation_role: org-admin}
  tools:
    read_file: {allow: true, limit_per_hour: 200}
    write_file: {requires_approval_if: "path starts_with \"/etc\""}
    shell: {allow: false}
