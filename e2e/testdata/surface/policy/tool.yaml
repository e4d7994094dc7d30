kind: Policy
spec: {scope: "tool:shell", tools: {shell: {allow: false}}}
