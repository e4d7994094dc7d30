# The keys that no flag can express, and the other spellings of those that one can.
tool-capabilities:
  deploy: terminal_exec
  sync: [file_read, file_write, network_outbound, network_inbound, agent_spawn]
credentials:
  - {name: one, env: SAMPLE_KEY, hosts: [api.test], agents: ["acme.*"], placeholder: the-first-placeholder, exclusive: true}
  - {name: two, file: sample-key.txt, hosts: ["*.docs.test"]}
log_level: warn
passthrough: [one.test, "two.test:8443"]
x-anchors: {unread: true}
