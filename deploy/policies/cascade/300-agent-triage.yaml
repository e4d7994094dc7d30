# yaml-language-server: $schema=../policy.schema.json
# aa-proxy agent add triage --org acme --team support --id 3f2b8c1e-5d4a-4e7b-9a60-1c2d3e4f5a6b
scope: agent:3f2b8c1e-5d4a-4e7b-9a60-1c2d3e4f5a6b
network:
  allowlist: [api.openai.com]
capabilities:
  allow: ["model:gpt-4o-mini"]
