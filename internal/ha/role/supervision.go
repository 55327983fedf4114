package role

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/replication"
)

const (
	helloChannel = "__sentinel__:hello"
	// sentinelPrefix starts the client name of any sentinel, Redis's too.
	sentinelPrefix = "sentinel-"
	// forgetSentinelsAfter is the silence after which a server is no longer supervised.
	forgetSentinelsAfter = time.Hour
)

// memory is what a supervised server must know after a restart. Its file
// exists only while the server is supervised.
type memory struct {
	Supervised bool `json:"-"`
	// Led is the history that the server is the master of, and Replicas the most
	// replicas that it has had in that role.
	Led      string `json:"master_of_history,omitempty"`
	Replicas int    `json:"replicas,omitempty"`
	// NamedAs is the address that sentinels gave for it in that role.
	NamedAs string `json:"named_as,omitempty"`
	GroupID string `json:"group_id,omitempty"`
}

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

	wanted, saved memory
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
	r.remember()
}

// memoryPath has the port in it, since servers may share a folder.
func (r *Replicator) memoryPath() string {
	s := r.settings()
	return s.Path(fmt.Sprintf("replication-%d.state", replicationPort(s)))
}

// recall, called without the lock, reads what the last run left.
func (r *Replicator) recall() replication.Origin {
	path := r.memoryPath()
	content, err := vfs.ReadFile(r.Files, path)
	if errors.Is(err, fs.ErrNotExist) {
		return replication.Origin{}
	}
	m := memory{Supervised: true}
	if err == nil {
		err = errors.Join(json.Unmarshal(content, &m), vfs.RemoveStale(r.Files, path))
	}
	if err != nil {
		r.hub.Log.Warn("cannot read the replication state, so assuming only that sentinels watch this server", "file", path, "error", err)
		m = memory{Supervised: true}
	}
	r.hub.Do(func() {
		s := &r.supervision
		s.heardAt, s.namedAs, s.wanted, s.saved = r.hub.Now(), m.NamedAs, m, m
		r.node.SetGroupID(m.GroupID)
	})
	return replication.Origin{Supervised: true, Led: m.Led, Replicas: m.Replicas}
}

// remember has the file brought up to date, in the background.
func (r *Replicator) remember() {
	s := &r.supervision
	if s.closed {
		return
	}
	switch {
	case s.heardAt.IsZero():
		s.wanted = memory{}
	case !r.node.IsMaster() || r.group != nil: // A member never resumes as master.
		s.wanted, s.namedAs = memory{Supervised: true}, ""
	case r.standing != replication.Settled:
		// The replicas may still hold the last run's history.
		s.wanted.Supervised = true
	default:
		s.wanted = memory{Supervised: true, Led: r.node.History().ID, Replicas: max(s.wanted.Replicas, r.countReplicas(isFollowing)), NamedAs: s.namedAs}
	}
	s.wanted.GroupID = r.node.GroupID()
	if s.wanted != s.saved && !s.saving {
		s.saving = true
		s.background.Go(r.saveMemory)
	}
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

func (r *Replicator) saveMemory() {
	s := &r.supervision
	var next memory
	r.hub.Do(func() { next = s.wanted })
	for more := true; more; {
		if err := writeMemory(r.Files, r.memoryPath(), next); err != nil {
			r.hub.Log.Warn("cannot save the replication state: after a restart, this server may take writes before its role is confirmed", "error", err)
		}
		r.hub.Do(func() {
			s.saved, next = next, s.wanted
			more = next != s.saved
			s.saving = more
		})
	}
}

func writeMemory(files vfs.FS, path string, m memory) error {
	if !m.Supervised {
		if err := files.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	content, err := json.Marshal(m)
	if err != nil {
		return err
	}
	return vfs.Replace(files, path, append(content, '\n'), 0o644)
}
