package daemon

import (
	"context"
	"os"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
)

// Machine is what a role needs of the computer that it runs on.
type Machine struct {
	Files   vfs.FS
	Network network.Network
	// Life ends when the role must return at once. On a real machine it never
	// does, since the kernel ends a process that is killed.
	Life context.Context
	// Lock, unless nil, is what the role does its work under, in place of a mutex.
	// A simulation's clock runs on while it is waited for, and a stall withholds it.
	Lock sync.Locker
}

// Simulated returns a process that shares the program with others. It has no
// working folder, pidfile, limits or service manager.
func Simulated(s *settings.Settings, log hclog.Logger, signals <-chan os.Signal, machine Machine) *Process {
	return &Process{
		Settings: settings.NewStore(s), Log: log, Signals: signals, Machine: machine,
		supervisor: settings.SupervisedNo, simulated: true,
	}
}

// OwnsRuntime reports whether the role may tune the Go runtime and libraries.
func (p *Process) OwnsRuntime() bool { return !p.simulated }
