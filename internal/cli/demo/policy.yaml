metadata: {name: demo}
spec:
  network:
    allowlist: [api.openai.com]
  tools:
    shell: {allow: false}
  budget:
    daily_limit_usd: 1.00
