package daemon

import (
	"os"
	"strconv"
)

// defaultPidfile is Redis's, where existing init scripts look.
const defaultPidfile = "/var/run/redis.pid"

func (p *Process) writePidfile() {
	s := p.Settings.Current()
	path := s.Path(s.Pidfile)
	if path == "" && p.starter != nil {
		path = defaultPidfile
	}
	if path == "" {
		return
	}
	if err := os.WriteFile(path, pidLine(), 0o644); err != nil {
		p.Log.Warn("Cannot write the pidfile", "error", err)
		return
	}
	p.pidfile = path
}

// removePidfile spares a file that another process has written since.
func (p *Process) removePidfile() {
	if content, err := os.ReadFile(p.pidfile); err == nil && string(content) == string(pidLine()) {
		os.Remove(p.pidfile)
	}
}

func pidLine() []byte { return []byte(strconv.Itoa(os.Getpid()) + "\n") }
