# yaml-language-server: $schema=../policy.schema.json
# aa-proxy agent add NAME --org acme
scope: org:acme
data:
  credential_action: block
  sensitive_patterns: ['\bACME-\d{6}\b']
tools:
  shell:
    requires_approval_if: 'command runs "sudo" OR agent.risk_tier >= High'
approval:
  escalation_role: org-admin
  timeout_seconds: 600
