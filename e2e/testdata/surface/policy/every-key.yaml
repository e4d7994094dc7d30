apiVersion: agent-assembly.dev/v1alpha1
kind: GovernancePolicy
metadata: {name: every-key, version: "2.1", description: Each key., labels: {a: b}, annotations: {a: b}, namespace: agents}
spec:
  version: "1.0"
  scope: org:acme
  approval_timeout_secs: 120
  approval: {timeout_seconds: 900, escalation_role: org-admin}
  network:
    allowlist: [api.test, "*.docs.test", "::1"]
  schedule:
    active_hours: {start: "09:00", end: "18:00", timezone: Asia/Taipei}
  budget:
    daily_limit_usd: 12.5
    monthly_limit_usd: 250
    org_daily_limit_usd: 20
    org_monthly_limit_usd: 200
    timezone: Asia/Taipei
    action_on_exceed: deny
    window: 12h
  data:
    credential_action: redact_only
    sensitive_patterns: ["EMP-[0-9]{5,}"]
  capabilities:
    allow: [file_read, file_write, network_outbound, agent_spawn, "mcp_tool:git", "model:gpt-4*"]
    deny: [terminal_exec, network_inbound]
  tools:
    "*": {allow: false}
    write_file: {allow: true, limit_per_hour: 200, requires_approval_if: path starts_with "/etc"}
