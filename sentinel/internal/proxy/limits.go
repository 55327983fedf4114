package proxy

import (
	"io"
	"net"
	"sync/atomic"
	"syscall"
)

// Slots counts clients against a limit.
type Slots struct {
	limit int64
	used  atomic.Int64
}

// NewSlots makes room for the wanted number of clients, or for as many as take
// half of the process's descriptors at two each. The sentinel's own work must
// never run out of them because of a proxy.
func NewSlots(wanted int) *Slots {
	limit := uint64(wanted)
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil {
		limit = min(limit, files.Cur/4)
	}
	return &Slots{limit: int64(limit)}
}

func (s *Slots) take() bool {
	if s.used.Add(1) > s.limit {
		s.release()
		return false
	}
	return true
}

func (s *Slots) release() { s.used.Add(-1) }

// Refusal is a reason to turn a client away.
type Refusal int

// The reasons.
const (
	OverLimit Refusal = iota
	NoMaster
	Protected
	refusalCount
)

// String returns the reason as metrics label it.
func (r Refusal) String() string { return [...]string{"limit", "no_master", "protected"}[r] }

func (r Refusal) reply() string {
	return [...]string{
		OverLimit: "-ERR max number of clients reached\r\n",
		NoMaster:  "-MASTERDOWN The sentinel's proxy has no master to forward to\r\n",
		Protected: "-DENIED The sentinel's proxy could reach the master only from a loopback address, " +
			"which would get a remote client past protected mode\r\n",
	}[r]
}

// refuse cannot block: the reply is the first thing in the socket's buffer.
func (p *Proxy) refuse(client net.Conn, reason Refusal) {
	p.refused[reason].Add(1)
	_, _ = io.WriteString(client, reason.reply()) // fails only if the client has gone
}

// Stats are a proxy's figures.
type Stats struct {
	Address string `json:"address"`
	// Open says that new connections are forwarded at once.
	Open       bool  `json:"open"`
	Forwarding int64 `json:"forwarding"`
	Held       int64 `json:"held"`
	// Accepted and Refused count from the start; Refused is indexed by Refusal.
	Accepted int64               `json:"-"`
	Refused  [refusalCount]int64 `json:"-"`
}

// Stats returns the present figures.
func (p *Proxy) Stats() Stats {
	stats := Stats{
		Address: p.listener.Addr().String(), Open: p.routeState().Open,
		Forwarding: p.forwarding.Load(), Held: p.held.Load(), Accepted: p.accepted.Load(),
	}
	for reason := range stats.Refused {
		stats.Refused[reason] = p.refused[reason].Load()
	}
	return stats
}
