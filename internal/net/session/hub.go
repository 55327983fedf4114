// Package session is the connection layer that the server and the sentinel
// share: clients, authentication, dispatch, output and pub/sub.
//
// Commands run one at a time under the Hub's lock. Parsing happens before it is
// taken, and writing to sockets after it is released. Unless its comment says
// otherwise, everything in this package needs that lock.
package session

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/settings"
)

// Handler runs a command. It writes one reply to c.Reply, or returns an error,
// which then replaces whatever it wrote.
type Handler func(c *Client) error

// Hub is all the clients of one process, and the lock under which they run.
type Hub struct {
	// These never change, and may be read without the lock.
	Settings *settings.Store
	Commands *command.Table
	Log      hclog.Logger
	Clock    clock.Clock
	Network  network.Network
	RunID    string
	Started  time.Time
	Meter    transport.Meter

	Users *acl.Users
	Info  info.Report
	Stats Stats
	// Supervisor is the service manager that INFO names.
	Supervisor settings.Supervisor
	// Steps and FlushOrder may be set until Listen.
	Steps      Steps
	FlushOrder *FlushOrder

	lock    sync.Locker
	resumed *sync.Cond // signals the end of a Yield
	yielded bool

	lockedAt time.Time
	elapsed  time.Duration // from lockedAt to the last reading of the clock

	handlers []Handler
	extend   func(*Client) Extension
	hooks    hooks

	clients map[int64]*Client
	lastID  int64
	unit    unit
	// onProbation are those past maxclients, oldest first. They are not in clients.
	onProbation []*Client
	dirty       []*Client // those with output or a wake-up to hand to their connection

	broker    broker
	pauses    pauses
	postponed []*Client

	server *transport.Server
	done   chan struct{}
	timers sync.WaitGroup
	// accepting is nil unless connections were made to wait at the start.
	accepting      <-chan struct{}
	startAccepting func()
}

// hooks are for housekeeping, whose order does not matter. All else is in Steps.
type hooks struct {
	disconnect []func(*Client)
	reset      []func(*Client)
	tick       []func()
	resetStats []func()
}

// NewHub returns a hub with no handlers, which does not listen yet. Whatever
// binds commands or adds hooks must do so before Listen.
func NewHub(store *settings.Store, commands *command.Table, log hclog.Logger, clk clock.Clock, via network.Network) *Hub {
	var id [20]byte
	_, _ = rand.Read(id[:]) // never fails
	h := &Hub{
		Settings:   store,
		Commands:   commands,
		Log:        log,
		Clock:      clk,
		Network:    via,
		RunID:      hex.EncodeToString(id[:]),
		Started:    clk.Now(),
		Users:      acl.New(commands),
		Supervisor: settings.SupervisedNo,
		Steps:      NoSteps{},
		lockedAt:   clk.Now(),
		handlers:   make([]Handler, len(commands.All())),
		extend:     func(c *Client) Extension { return plain{c} },
		clients:    map[int64]*Client{},
		broker:     newBroker(),
		lock:       new(sync.Mutex),
		done:       make(chan struct{}),
	}
	h.resumed = sync.NewCond(h.lock)
	h.Stats.reset(len(h.handlers))
	h.Users.SetRequirePass(store.Current().Requirepass)
	h.reportInfo()
	return h
}

// Bind serves a command or subcommand of the table, such as "get" or
// "client|list". Binding a subcommand also serves its container's HELP.
func (h *Hub) Bind(name string, handler Handler) {
	spec := h.Commands.ByName(name)
	if spec == nil || h.handlers[spec.ID] != nil {
		panic(fmt.Sprintf("session: %q is not in the command table, or is bound twice", name))
	}
	h.handlers[spec.ID] = handler
	if container, _, isSubcommand := strings.Cut(name, "|"); isSubcommand {
		if help := h.Commands.ByName(container + "|help"); help != nil && h.handlers[help.ID] == nil {
			h.handlers[help.ID] = replyWithHelp
		}
	}
}

// BindAll binds each of handlers that the table has: a sentinel's lacks many.
func (h *Hub) BindAll(handlers map[string]Handler) {
	for name, handler := range handlers {
		if h.Commands.ByName(name) != nil {
			h.Bind(name, handler)
		}
	}
}

func replyWithHelp(c *Client) error {
	c.Reply.Statuses(c.Spec.Help())
	return nil
}

// Serves reports whether a command, or any of its subcommands, is bound.
func (h *Hub) Serves(spec *command.Spec) bool {
	return h.handlers[spec.ID] != nil || slices.ContainsFunc(spec.Subcommands, h.Serves)
}

// Extend has attach called for each new client, to take part in its dispatch.
func (h *Hub) Extend(attach func(*Client) Extension) { h.extend = attach }

// OnDisconnect has forget called when a client goes.
func (h *Hub) OnDisconnect(forget func(*Client)) {
	h.hooks.disconnect = append(h.hooks.disconnect, forget)
}

// OnReset has forget called when a client sends RESET, and when it goes.
func (h *Hub) OnReset(forget func(*Client)) { h.hooks.reset = append(h.hooks.reset, forget) }

// OnTick has work called hz times a second, under the lock.
func (h *Hub) OnTick(work func()) { h.hooks.tick = append(h.hooks.tick, work) }

// UseLock replaces the hub's mutex, unless lock is nil. Nothing may have taken it yet.
func (h *Hub) UseLock(lock sync.Locker) {
	if lock != nil {
		h.lock, h.resumed.L = lock, lock
	}
}

// Client finds a client by its ID, or returns nil.
func (h *Hub) Client(id int64) *Client { return h.clients[id] }

// Clients returns the connected clients, oldest first.
func (h *Hub) Clients() []*Client {
	return slices.SortedFunc(maps.Values(h.clients), func(a, b *Client) int { return cmp.Compare(a.ID, b.ID) })
}
