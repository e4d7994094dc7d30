# The stores in testdata/releases were written under these documents, and are opened under them. Only add to them.
scope: global
approval_timeout_secs: 3600
network:
  allowlist: [api.openai.com, api.anthropic.com, generativelanguage.googleapis.com, bedrock-runtime.us-east-1.amazonaws.com, "*.test"]
budget: {daily_limit_usd: 100, window: 24h}
data: {credential_action: alert_only}
capabilities: {deny: ["model:forbidden"]}
tools:
  denied: {allow: false}
  limited: {limit_per_hour: 1}
  held: {requires_approval_if: command contains "rm"}
  delegate: {requires_approval_if: child.tool == "free"}
  http_request: {requires_approval_if: method == "DELETE"}
  agent_spawn: {allow: true}
