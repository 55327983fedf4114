// Package daemon sets up the process around a server or sentinel: background
// mode, working folder, log, pidfile, service manager, signals and limits.
package daemon

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"sync"
	"syscall"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/logging"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/process/version"
)

// A Role is a server or a sentinel. It returns when it has shut down.
type Role func(*Process) error

// Process is what a Role runs in.
type Process struct {
	Settings *settings.Store
	Log      hclog.Logger
	// Signals delivers SIGTERM and SIGINT. The role decides whether to stop,
	// since a server that cannot save must carry on.
	Signals <-chan os.Signal
	Machine

	simulated  bool
	supervisor settings.Supervisor
	starter    *starter
	started    sync.Once
	pidfile    string
}

// Run prepares the process as s describes and runs role in it. If s asks for
// background mode, Run starts the program again with input as its standard
// input, and returns once that copy has started or failed.
func Run(s *settings.Settings, input []byte, console io.Writer, role Role) error {
	p := &Process{Settings: settings.NewStore(s), supervisor: detectSupervisor(s.Supervised), starter: findStarter()}
	p.Machine = Machine{Files: vfs.OS{}, Network: network.System{}, Life: context.Background()}
	if s.Daemonize && p.supervisor == settings.SupervisedNo && p.starter == nil {
		return startInBackground(s, input)
	}
	// Not deferred: a panic must not pass for success.
	err := p.setUpAndRun(console, role)
	p.starter.report(err)
	return err
}

func (p *Process) setUpAndRun(console io.Writer, role Role) error {
	s := p.Settings.Current()
	signals, stop := catchSignals()
	defer stop()
	p.Signals = signals
	if err := followDir(p.Settings); err != nil {
		return err
	}
	log, err := logging.Open(p.Settings, console)
	if err != nil {
		return err
	}
	defer log.Close()
	// A daemon has no standard error, and a panic must leave its trace.
	log.OnFile(func(file *os.File) { _ = debug.SetCrashOutput(file, debug.CrashOptions{}) })
	p.Log = log.Logger

	err = p.run(role)
	if err != nil && (s.Logfile != "" || s.SyslogEnabled) {
		p.Log.Error("Exiting", "error", err)
	}
	return err
}

func (p *Process) run(role Role) error {
	p.logStart()
	if err := p.fitOpenFiles(); err != nil {
		return err
	}
	p.followOOMScore()
	defer p.removePidfile()
	return role(p)
}

func (p *Process) logStart() {
	s := p.Settings.Current()
	mode := "server"
	if s.Sentinel {
		mode = "sentinel"
	}
	p.Log.Info("Picket is starting", "mode", mode, "version", version.Picket, "pid", os.Getpid(), "config", s.File)
	if ignored := s.Ignored(); len(ignored) > 0 {
		p.Log.Info("These directives have no effect in Picket", "directives", strings.Join(ignored, " "))
	}
	if s.Supervised != settings.SupervisedAuto && s.Supervised != p.supervisor {
		p.Log.Warn("No service manager of that kind started this process", "supervised", s.Supervised)
	}
}

// Started says that the role is listening. It writes the pidfile, which must
// wait until now so that a second copy with a port in use leaves the first
// one's alone, and lets the command that started a daemon return.
func (p *Process) Started() {
	p.started.Do(func() {
		p.writePidfile()
		p.starter.report(nil)
		p.greetUpstart()
	})
}

// Ready tells the service manager that the role serves clients. It implies Started.
func (p *Process) Ready() {
	p.Started()
	p.notify("STATUS=Ready to accept connections\nREADY=1")
}

// Stopping tells the service manager that a shutdown is under way.
func (p *Process) Stopping() { p.notify("STOPPING=1") }

func catchSignals() (shutdown <-chan os.Signal, stop func()) {
	wanted := make(chan os.Signal, 2)
	signal.Notify(wanted, syscall.SIGTERM, syscall.SIGINT)
	// A closed terminal or log pipe must not end the process. These are caught
	// and dropped, not ignored, because scripts would inherit an ignored signal.
	dropped := make(chan os.Signal, 1)
	signal.Notify(dropped, syscall.SIGHUP, syscall.SIGPIPE)
	return wanted, func() {
		signal.Stop(wanted)
		signal.Stop(dropped)
	}
}

func followDir(store *settings.Store) error {
	enter := func(_, next *settings.Settings) error {
		if next.Dir == "" {
			return nil
		}
		return os.Chdir(next.Dir)
	}
	store.Watch(enter, "dir")
	if err := enter(nil, store.Current()); err != nil {
		return fmt.Errorf("dir: %w", err)
	}
	return nil
}
