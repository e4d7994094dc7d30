# Keys are the flags of `aa-proxy serve --help`. Other commands read this file too:
#   sudo aa-proxy --config /etc/aa-proxy/config.yaml audit tail --verdict block
state-dir: /var/lib/aa-proxy
listen: 127.0.0.1:8899
admin-listen: 127.0.0.1:8900

# Without a policy, any public host is allowed and credentials are redacted.
# There are examples in /usr/share/doc/aa-proxy/deploy/policies.
#policy: policy.yaml
