#!/bin/sh
# Written by aa-proxy. Git runs this in place of ssh, which heeds no proxy variable.
ssh=${AA_GIT_SSH_COMMAND:-$(git config core.sshCommand || echo ssh)}
if [ -z "$AA_GIT_SSH_RELAY" ]; then
	echo "aa-proxy: git over SSH goes round the proxy, unchecked and unrecorded. Use an https:// remote, or --passthrough HOST:22." >&2
else
	set -- -o 'ProxyCommand=env "$AA_GIT_SSH_RELAY" connect %h %p' "$@"
fi
eval "$ssh"' "$@"'
