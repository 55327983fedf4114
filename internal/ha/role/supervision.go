package role

import (
	"context"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/replication"
)

const (
	helloChannel = "__sentinel__:hello"
	// sentinelPrefix starts the client name of any sentinel, Redis's too.
	sentinelPrefix = "sentinel-"
	// forgetSentinelsAfter is the silence after which a server is no longer supervised.
	forgetSentinelsAfter = time.Hour
)

// supervision is what a server knows of the sentinels that watch it.
type supervision struct {
	// heardAt is zero for a server that is not supervised.
	heardAt time.Time
	// epoch is the highest config epoch in any hello.
	epoch int64
	// namedAs is the master of the last hello that this server heard as a settled master.
	namedAs string
	// founded is the group ID that this process took from a hello, if any.
	founded string
	// ownNames holds the host names in hellos that have been looked up since the
	// start, and whether each leads here.
	ownNames map[string]bool
	// visited is set from a sentinel's connecting until the node has been told.
	visited bool

	wanted, saved savedState
	saving        bool
	closed        bool
	background    sync.WaitGroup
}

// hello is the part of a sentinel's announcement that matters to a server.
type hello struct {
	group       string
	master      replication.Address
	configEpoch int64
}

func parseHello(message string) (h hello, valid bool) {
	const fieldCount = 8
	fields := strings.SplitN(message, ",", fieldCount+1)
	if len(fields) != fieldCount {
		return hello{}, false
	}
	port, portErr := strconv.Atoi(fields[6])
	epoch, epochErr := strconv.ParseInt(fields[7], 10, 64)
	return hello{fields[4], replication.Address{Host: fields[5], Port: port}, epoch}, portErr == nil && epochErr == nil && epoch >= 0
}

func (r *Replicator) watchForSentinels() {
	r.supervision.ownNames = map[string]bool{}
	r.hub.OnTick(func() {
		if s := &r.supervision; !s.heardAt.IsZero() && r.hub.Now().Sub(s.heardAt) > forgetSentinelsAfter {
			r.setSupervised(time.Time{})
		}
	})
}

// notePublish takes in a sentinel's hello, if that is what was published.
func (r *Replicator) notePublish(c *session.Client) {
	if !r.started || !IsHelloChannel(c.Args[1]) {
		return
	}
	if h, valid := parseHello(string(c.Args[2])); valid {
		r.heard(c, h)
	}
}

func (r *Replicator) heard(from *session.Client, h hello) {
	s, settled := &r.supervision, r.standing == replication.Settled
	if settled && r.node.IsMaster() && h.configEpoch >= s.epoch && r.countReplicas(isFollowing) > 0 {
		s.namedAs = h.master.String()
	}
	s.epoch = max(s.epoch, h.configEpoch)
	if r.node.GroupID() == "" {
		r.node.SetGroupID(h.group + "@" + h.master.String())
		s.founded = r.node.GroupID()
	}
	r.setSupervised(r.hub.Now())
	r.node.HeardSentinel(h.configEpoch, !settled && r.isNamed(from, h))
}

// isNamed reports whether the master of a hello is known to be this server.
func (r *Replicator) isNamed(from *session.Client, h hello) bool {
	s, address := &r.supervision, h.master.String()
	if address == from.LocalAddr || address == s.namedAs || r.isOwnAddress(r.settings(), h.master.Host, h.master.Port) {
		return true
	}
	const maxNames = 16
	own, known := s.ownNames[h.master.Host]
	if _, err := netip.ParseAddr(h.master.Host); err != nil && !known && len(s.ownNames) < maxNames && !s.closed {
		s.ownNames[h.master.Host] = false
		s.background.Go(func() { r.lookUpName(h.master) })
	}
	return own && listensOn(r.settings(), h.master.Port)
}

// lookUpName runs without the lock. A name that does not lead here is asked about
// again at the next hello, since it may be about to.
func (r *Replicator) lookUpName(master replication.Address) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	addresses, _ := r.hub.Network.Lookup(ctx, master.Host)
	r.hub.Do(func() {
		delete(r.supervision.ownNames, master.Host)
		if slices.ContainsFunc(addresses, func(ip netip.Addr) bool { return r.isOwnAddress(r.settings(), ip.String(), master.Port) }) {
			r.supervision.ownNames[master.Host] = true
		}
	})
}

// Supervised reports whether sentinels watch this server.
func (r *Replicator) Supervised() bool { return !r.supervision.heardAt.IsZero() }

// IsProbe reports whether a command is one by which sentinels watch a server.
func (r *Replicator) IsProbe(spec *command.Spec, args [][]byte) bool {
	switch spec.Name {
	case "ping", "info", "auth", "hello", "client|setname":
		return true
	case "publish", "subscribe":
		return IsHelloChannel(args[1])
	}
	return false
}

func (r *Replicator) setSupervised(heardAt time.Time) {
	r.supervision.heardAt = heardAt
	r.node.SetSupervised(r.Supervised())
	if !r.Supervised() {
		r.node.SetGroupID("")
	}
	r.updateState()
}

func isFollowing(replica replication.ReplicaStatus) bool { return replica.Follows && replica.Online() }

func (r *Replicator) countReplicas(counts func(replication.ReplicaStatus) bool) int {
	// A replica that has reconnected may be listed twice for a while.
	addresses := map[replication.Address]bool{}
	for _, replica := range r.node.Status().Replicas {
		if counts(replica) {
			addresses[replica.Address] = true
		}
	}
	return len(addresses)
}
