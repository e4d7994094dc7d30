package main

import (
	"fmt"
	"os"
)

const debianControl = `Package: aa-proxy
Version: %s
Architecture: %s
Maintainer: aa-proxy maintainers
Installed-Size: %d
Depends: ca-certificates
Section: net
Priority: optional
Description: egress proxy for AI agents
 Decrypts agents' traffic, enforces a policy on it and records every decision.
`

// The service is not enabled on install, but a running one restarts on upgrade and stops on removal.
const (
	postinst = "#!/bin/sh\nset -e\nif [ -d /run/systemd/system ]; then\n\tsystemctl daemon-reload\n\tsystemctl try-restart aa-proxy.service\nfi\n"
	prerm    = "#!/bin/sh\nset -e\nif [ \"$1\" = remove ] && [ -d /run/systemd/system ]; then\n\tsystemctl disable --now aa-proxy.service\nfi\n"
)

func debianPackage(version, arch string, binary []byte, manual []file) ([]byte, error) {
	files := append([]file{{"./usr/bin/aa-proxy", 0o755, binary}}, under("./usr/share/doc/aa-proxy", manual)...)
	for _, install := range [][2]string{
		{"deploy/systemd/aa-proxy.service", "./lib/systemd/system/aa-proxy.service"},
		{"deploy/systemd/config.yaml", "./etc/aa-proxy/config.yaml"},
	} {
		content, err := os.ReadFile(install[0])
		if err != nil {
			return nil, err
		}
		files = append(files, file{install[1], 0o644, content})
	}
	size := 0
	for _, f := range files {
		size += len(f.content)/1024 + 1
	}
	data, err := tarball(files)
	if err != nil {
		return nil, err
	}
	control, err := tarball([]file{
		{"./control", 0o644, fmt.Appendf(nil, debianControl, version, arch, size)},
		{"./conffiles", 0o644, []byte("/etc/aa-proxy/config.yaml\n")},
		{"./postinst", 0o755, []byte(postinst)},
		{"./prerm", 0o755, []byte(prerm)},
	})
	return arArchive(file{"debian-binary", 0o644, []byte("2.0\n")}, file{"control.tar.gz", 0o644, control}, file{"data.tar.gz", 0o644, data}), err
}

func arArchive(members ...file) []byte {
	out := []byte("!<arch>\n")
	for _, m := range members {
		out = fmt.Appendf(out, "%-16s%-12d%-6d%-6d%-8o%-10d`\n", m.name, epoch.Unix(), 0, 0, m.mode, len(m.content))
		if out = append(out, m.content...); len(out)%2 == 1 {
			out = append(out, '\n')
		}
	}
	return out
}
