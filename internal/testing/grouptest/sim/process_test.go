package sim

import (
	"bytes"
	"context"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/daemon"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/server"
	"github.com/picket-ha/picket/internal/testing/grouptest/play"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
	"github.com/picket-ha/picket/internal/testing/grouptest/simnet"
	"github.com/picket-ha/picket/sentinel"
)

// process is one run of a server or sentinel.
type process struct {
	world   *world
	node    scenario.Node
	host    *simnet.Host
	signals chan os.Signal
	life    context.Context
	end     context.CancelFunc
	death   sync.Once
}

func (w *world) Start(n scenario.Node, ip netip.Addr) (play.Process, error) {
	p := &process{world: w, node: n, host: w.net.Attach(ip, n.Host()), signals: make(chan os.Signal, 1)}
	p.life, p.end = context.WithCancel(context.Background())
	disk := w.disk(n)
	disk.SetHook(w.diskHook(n, p.host))
	w.roles.Go(func() {
		if err := p.run(disk, ip); p.life.Err() == nil {
			w.Logf("%v exits: %v", n, err)
		}
		p.Kill(scenario.Kill)
	})
	return p, nil
}

func (p *process) run(disk vfs.FS, ip netip.Addr) error {
	config, err := vfs.ReadFile(disk, configPath)
	if err != nil {
		return err
	}
	loaded, err := settings.Source{
		Args:  []string{"-", "--dir", dataFolder, "--bind", ip.String(), "--bind-source-addr", ip.String()},
		Stdin: bytes.NewReader(config), Sentinel: p.node.Sentinel,
	}.Load()
	if err != nil {
		return err
	}
	loaded.File = configPath
	role := server.Run
	if p.node.Sentinel {
		role = sentinel.Run
	}
	log := hclog.New(&hclog.LoggerOptions{Output: p, Level: p.world.level, DisableTime: true})
	return role(daemon.Simulated(loaded, log, p.signals, daemon.Machine{Files: disk, Network: p.host, Life: p.life, Lock: p.host.Processor()}))
}

// Write takes the process's log, which ends with its life.
func (p *process) Write(record []byte) (int, error) {
	if p.life.Err() == nil {
		p.world.print(p.node.String(), string(record))
	}
	return len(record), nil
}

func (p *process) Terminate() { p.signals <- syscall.SIGTERM }

// Kill cuts the process off from network and disk before it lets it wind down.
func (p *process) Kill(how scenario.Kind) {
	p.death.Do(func() {
		if how == scenario.Kill {
			p.host.Exit()
		} else {
			p.host.Vanish()
		}
		p.world.takeDisk(p.node, how)
		p.end()
	})
}

func (p *process) SetStalled(stalled bool) { p.host.SetStalled(stalled) }

func (p *process) Exited() <-chan struct{} { return p.life.Done() }
