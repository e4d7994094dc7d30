package run

// A Sandbox says how a command is isolated.
type Sandbox struct {
	// Hidden are files and folders that look empty to the command.
	Hidden []string
	// Port is that of the proxy, on the sandbox's loopback device.
	Port int
	// FreezeSystem makes the system's programs and settings read-only. See ProtectCommand.
	FreezeSystem bool
}

// Protected is where, and with which environment, the proxy may run a command of its own while an agent is isolated.
type Protected struct {
	Dir     string
	Environ []string
}
