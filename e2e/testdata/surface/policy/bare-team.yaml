version: "1.0"
scope: team:core
approval_timeout_secs: 120
approval: {timeout_seconds: 900}
network: {allowlist: [api.test]}
schedule: {active_hours: {start: "09:00", end: "18:00", timezone: UTC}}
budget: {daily_limit_usd: 1, action_on_exceed: suspend}
data: {credential_action: block}
capabilities: {deny: [agent_spawn]}
tools: {shell: {requires_approval_if: command contains "rm"}}
