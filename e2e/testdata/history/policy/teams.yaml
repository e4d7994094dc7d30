scope: team:core
data: {credential_action: redact_only}
---
scope: team:window
data: {credential_action: block}
budget: {daily_limit_usd: 0.012, window: 12h, action_on_exceed: suspend}
---
scope: team:month
budget: {monthly_limit_usd: 0.005, timezone: Europe/London}
