package process

import (
	"os/exec"
	"syscall"
)

// startTied starts a command that the kernel kills when this thread ends.
func startTied(cmd *exec.Cmd) (untie func(), err error) {
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	return func() {}, cmd.Start()
}
