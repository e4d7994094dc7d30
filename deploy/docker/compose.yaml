# The agent's network is internal, so the proxy is its only way out.
#   docker compose up -d proxy
#   docker compose exec proxy aa-proxy agent add coder
#   AGENT_TOKEN=... docker compose run agent
name: aa-proxy

services:
  proxy:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    environment:
      AA_PROXY_POLICY: /etc/aa-proxy/policies/coding-agent.yaml
      AA_PROXY_ADMIN_LISTEN: ":8900"
      AA_PROXY_TRUST_DIR: /trust
    ports:
      - 127.0.0.1:8900:8900
    networks: [agents, outside]
    volumes:
      - state:/var/lib/aa-proxy
      - trust:/trust
      - scratch:/tmp
      - ../policies:/etc/aa-proxy/policies:ro
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 45s
    restart: unless-stopped

  agent:
    image: node:24 # your agent's image
    profiles: [agent]
    depends_on: [proxy]
    networks: [agents]
    volumes:
      - trust:/trust:ro
    environment:
      HTTPS_PROXY: &proxy http://..coder:${AGENT_TOKEN:-}@proxy:8899
      https_proxy: *proxy
      HTTP_PROXY: *proxy
      http_proxy: *proxy
      NODE_USE_ENV_PROXY: "1"
      SSL_CERT_FILE: &bundle /trust/ca-bundle.pem
      NODE_EXTRA_CA_CERTS: *bundle
      REQUESTS_CA_BUNDLE: *bundle
      CURL_CA_BUNDLE: *bundle
      GIT_SSL_CAINFO: *bundle

networks:
  agents:
    internal: true
  outside:

volumes:
  state:
  trust:
  scratch:
