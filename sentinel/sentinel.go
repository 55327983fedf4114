package sentinel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/net/tlsconfig"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/sentinel/internal/core"
	"github.com/picket-ha/picket/sentinel/internal/status"
)

const (
	lookupTimeout = 30 * time.Second
	// simulatedCrashStatus is Redis's exit status for SIMULATE-FAILURE.
	simulatedCrashStatus = 99
)

// environment are the parts of the system that tests replace.
type environment struct {
	fs      vfs.FS
	network network.Network
	hubLock sync.Locker // see daemon.Machine
}

// sentinel connects a machine to the world. The hub's lock guards the machine,
// and whatever the machine has decided is set going before that is released.
type sentinel struct {
	environment
	hub     *session.Hub
	dialer  *dialer
	events  *events.Dispatcher
	scripts *events.Scripts
	// timing is the machine's, for goroutines that do not hold the lock.
	timing atomic.Pointer[core.Timing]

	ctx      context.Context
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	shutdown chan struct{}

	// The rest needs the lock.
	machine             *core.Machine
	started             bool // false too once it is closing
	denyScriptsReconfig bool
	links               map[core.LinkID]*link
	timer               *time.Timer
	timerSetFor         time.Time
	proxySpecs          []proxySpec
	proxies             []groupProxy
	journal             status.Journal
	requesters          map[string][]*session.Client // those who await the reply to SENTINEL FAILOVER, by group
	saver
}

// start returns a sentinel that has saved its identity and is listening.
func start(store *settings.Store, log hclog.Logger, env environment) (*sentinel, error) {
	s := &sentinel{
		environment: env, hub: session.NewHub(store, command.Sentinel(), log, clock.System{}, env.network),
		shutdown: make(chan struct{}, 1), links: map[core.LinkID]*link{}, requesters: map[string][]*session.Client{}, timer: time.NewTimer(0),
		saver: saver{store: newStore(env.fs, store, log), changed: make(chan struct{}, 1)},
	}
	s.hub.UseLock(env.hubLock)
	loaded, err := s.store.load()
	if err != nil {
		return nil, err
	}
	secure, err := tlsconfig.New(store, log)
	if err != nil {
		return nil, err
	}
	if err := s.bindCommands(); err != nil {
		return nil, err
	}
	s.assemble(loaded, secure)

	// Listening comes first, so that a second copy stops before it writes a file.
	err = s.listen(secure)
	if err == nil {
		err = s.save()
		if err != nil {
			err = fmt.Errorf("cannot save the sentinel's state: %w", err)
		}
	}
	if err != nil {
		s.close()
		return nil, err
	}
	log.Info("sentinel is ready", "id", s.dialer.id, "port", s.port())
	s.workers.Go(func() { secure.Follow(s.ctx) })
	s.workers.Go(s.runSaver)
	s.workers.Go(s.runTimer)
	s.hub.Do(func() {
		s.started = true
		s.machine.Tick(s.hub.Now())
	})
	return s, nil
}

func (s *sentinel) listen(secure *tlsconfig.Provider) error {
	if err := s.hub.Listen(secure.Server); err != nil {
		return err
	}
	if err := s.listenForProxies(); err != nil {
		return err
	}
	return s.listenForHTTP()
}

func (s *sentinel) port() int {
	current := s.hub.Settings.Current()
	if current.TLSReplication && current.TLSPort != 0 {
		return current.TLSPort
	}
	return cmp.Or(current.Port, current.TLSPort)
}

func (s *sentinel) assemble(loaded config, secure *tlsconfig.Provider) {
	h, timing := s.hub, core.DefaultTiming()
	loaded.ID = cmp.Or(loaded.ID, h.RunID)
	loaded.Options.Port, loaded.Options.OwnPassword = s.port(), h.Settings.Current().Requirepass

	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.timing.Store(&timing)
	s.denyScriptsReconfig, s.proxySpecs = loaded.denyScriptsReconfig, loaded.proxies
	s.dialer = &dialer{network: s.network, settings: h.Settings, tls: secure, id: loaded.ID}
	s.scripts = events.NewScripts(scriptTiming(timing), func(e events.Event) {
		h.Do(func() { s.events.Dispatch(e, events.Hooks{}) })
	})
	s.events = events.NewDispatcher(h.Log, func(channel, payload string) {
		h.Publish([]byte(channel), []byte(payload))
	}, s.scripts)
	s.machine = core.New(time.Now(), loaded.State, timing, session.NewRandom())
	h.Steps = steps{sentinel: s}
}

// steps carries out what the machine has decided, before the lock is released.
type steps struct {
	session.NoSteps
	sentinel *sentinel
}

func (s steps) EndBatch() { s.sentinel.carryOut() }

func scriptTiming(t core.Timing) events.ScriptTiming {
	return events.ScriptTiming{MaxRuntime: t.ScriptMaxRuntime, RetryDelay: t.ScriptRetryDelay}
}

// close ends everything that start began, and saves the last changes.
func (s *sentinel) close() {
	var unsaved bool
	s.hub.Do(func() {
		unsaved = s.started && s.machine.Version() != s.savedVersion
		s.started = false
	})
	s.cancel()
	s.workers.Wait()
	if unsaved {
		if err := s.save(); err != nil {
			s.hub.Log.Error("cannot save the sentinel's state", "error", err)
		}
	}
	s.scripts.Close()
	s.hub.Close()
}

// feed gives the machine an input. The caller does not hold the lock.
func (s *sentinel) feed(input func(m *core.Machine, now time.Time)) {
	s.hub.Lock()
	defer s.hub.Unlock()
	input(s.machine, s.hub.Now())
}

func (s *sentinel) runTimer() {
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-s.timer.C:
			s.feed(func(m *core.Machine, now time.Time) {
				s.timerSetFor = time.Time{}
				m.Tick(now)
			})
		}
	}
}

// carryOut starts the machine's actions. It waits for none of them.
func (s *sentinel) carryOut() {
	if !s.started {
		return
	}
	out := s.machine.Drain()
	if out.Crash {
		s.crash(out.Notices)
	}
	for _, e := range out.Open {
		s.links[e.Link] = s.openLink(e)
	}
	for _, r := range out.Requests {
		s.links[r.Link].submit(r)
	}
	// Only now, so that what goes to one instance shares a pipeline.
	for _, r := range out.Requests {
		signal(s.links[r.Link].queued)
	}
	for _, id := range out.Close {
		s.links[id].close()
		delete(s.links, id)
	}
	for _, host := range out.Lookups {
		s.workers.Go(func() { s.resolve(host) })
	}
	s.routeProxies()
	for _, answer := range out.FailoverReplies {
		s.answerFailover(answer)
	}
	for _, n := range out.Notices {
		s.journal.Note(n.Event)
		s.events.Dispatch(n.Event, n.Hooks)
	}
	if s.machine.Version() != s.triedVersion {
		signal(s.changed)
	}
	if deadline := s.machine.Deadline(); !deadline.IsZero() && !deadline.Equal(s.timerSetFor) {
		s.timerSetFor = deadline
		s.timer.Reset(time.Until(deadline))
	}
}

func (s *sentinel) crash(finalNotices []core.Notice) {
	for _, n := range finalNotices {
		s.events.Dispatch(n.Event, events.Hooks{})
	}
	s.hub.Log.Warn("exiting because of SENTINEL SIMULATE-FAILURE")
	os.Exit(simulatedCrashStatus)
}

// resolve looks a name up, however long that takes, while all else goes on.
func (s *sentinel) resolve(host string) {
	ctx, cancel := context.WithTimeout(s.ctx, lookupTimeout)
	defer cancel()
	found, err := s.network.Lookup(ctx, host)
	if err != nil {
		s.hub.Log.Debug("cannot resolve a host name", "host", host, "error", err)
	}
	// Every sentinel should settle on the same address; IPv4 sorts first.
	slices.SortFunc(found, netip.Addr.Compare)
	ips := make([]string, len(found))
	for i, ip := range found {
		ips[i] = ip.String()
	}
	failure, fromDNS := errors.AsType[*net.DNSError](err)
	s.feed(func(m *core.Machine, now time.Time) { m.Resolved(now, host, ips, fromDNS && failure.IsNotFound) })
}
