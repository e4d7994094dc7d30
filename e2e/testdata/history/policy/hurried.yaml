scope: global
approval_timeout_secs: 1
approval: {escalation_role: org-admin}
tools:
  hurried: {requires_approval_if: command contains "rm"}
