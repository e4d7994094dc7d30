package inject

import "os/exec"

func detach(*exec.Cmd) {}
