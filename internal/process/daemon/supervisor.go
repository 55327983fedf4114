package daemon

import (
	"os"
	"syscall"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/picket-ha/picket/internal/process/settings"
)

// detectSupervisor returns the wanted service manager if the environment
// shows that it started this process.
func detectSupervisor(wanted settings.Supervisor) settings.Supervisor {
	isPresent := func(kind settings.Supervisor, variable string) bool {
		return (wanted == kind || wanted == settings.SupervisedAuto) && os.Getenv(variable) != ""
	}
	switch {
	case isPresent(settings.SupervisedUpstart, "UPSTART_JOB"):
		return settings.SupervisedUpstart
	case isPresent(settings.SupervisedSystemd, "NOTIFY_SOCKET"):
		return settings.SupervisedSystemd
	}
	return settings.SupervisedNo
}

// Supervisor returns the service manager in charge, for INFO.
func (p *Process) Supervisor() settings.Supervisor { return p.supervisor }

// greetUpstart stops the process, which is how Upstart expects to hear that
// it has started; Upstart then continues it.
func (p *Process) greetUpstart() {
	if p.supervisor == settings.SupervisedUpstart {
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
	}
}

func (p *Process) notify(state string) {
	if p.supervisor != settings.SupervisedSystemd {
		return
	}
	if _, err := systemd.SdNotify(false, state); err != nil {
		p.Log.Warn("Cannot notify systemd", "error", err)
	}
}
