# The Debian package. `make dist` sets the variables and runs nfpm from the project's root.
name: aa-proxy
version: ${NUMBER}
version_schema: none
arch: ${GOARCH}
maintainer: aa-proxy maintainers
section: net
description: |
  egress proxy for AI agents
  Decrypts agents' traffic, enforces a policy on it and records every decision.
depends: [ca-certificates]
mtime: 2026-01-01T00:00:00Z # so that one commit always gives the same bytes
umask: 0o022
contents:
  - {src: "${BINARY}", dst: /usr/bin/aa-proxy, expand: true}
  - {src: deploy/systemd/aa-proxy.service, dst: /lib/systemd/system/aa-proxy.service}
  - {src: deploy/systemd/config.yaml, dst: /etc/aa-proxy/config.yaml, type: config}
  - {src: "${NOTICES}", dst: /usr/share/doc/aa-proxy/NOTICES, expand: true}
  - {src: README.md, dst: /usr/share/doc/aa-proxy/README.md}
  - {src: docs, dst: /usr/share/doc/aa-proxy/docs, type: tree}
  - {src: deploy, dst: /usr/share/doc/aa-proxy/deploy, type: tree}
# The service is not enabled on install, but a running one restarts on upgrade and stops on removal.
scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
