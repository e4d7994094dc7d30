# Makes the proxy the only exit for every pod of the namespace "agents".
apiVersion: v1
kind: Namespace
metadata:
  name: agents
  labels:
    # Forbids hostNetwork, which no NetworkPolicy covers.
    pod-security.kubernetes.io/enforce: baseline
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: only-through-aa-proxy
  namespace: agents
spec:
  podSelector: {}
  policyTypes: [Egress]
  # There is no rule for DNS, since a look-up can carry data out. Give agents the
  # Service's cluster IP, in HTTPS_PROXY or in hostAliases.
  egress:
    - to:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: aa-proxy
          podSelector:
            matchLabels:
              app: aa-proxy
      ports:
        - protocol: TCP
          port: 8899
