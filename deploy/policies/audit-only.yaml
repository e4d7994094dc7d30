# yaml-language-server: $schema=policy.schema.json
apiVersion: agent-assembly/v1
kind: Policy
metadata:
  name: audit-only
  version: "1.0.0"
  description: For learning what an agent does. Everything is recorded, and nothing is refused or changed.
spec:
  # Credentials do leave the machine under this action. Each one raises a CredentialAlert event.
  data:
    credential_action: alert_only
    detect: [] # or any of card_number, us_ssn, email, iban
