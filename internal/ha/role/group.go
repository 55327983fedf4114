package role

import (
	"slices"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// PeerOption is the option of REPLCONF by which members talk, so that they need
// no rights beyond a replica's.
const PeerOption = "picket-peer"

const (
	errNoGroup     resp.Error = "ERR it is not in quorum mode: it has no quorum-members"
	errNoMember    resp.Error = "ERR this server copies a quorum group but is no member of it, so it cannot be promoted"
	errPromoting   resp.Error = "NOMASTERLINK Can't SYNC until this member has won a term"
	statusFollowed            = "OK a member follows whoever has won the highest term"
)

// Group is quorum mode, which takes the server's role out of the replicator's hands.
type Group interface {
	replication.Group
	// TakeOver stands in for any order to become the master.
	TakeOver()
	// Eligible reports whether the server could take over.
	Eligible() bool
	// Suggest stands in for an order to follow. It reports whether master is followed already.
	Suggest(master replication.Address) (followed bool, err error)
	// Peer serves another member's request.
	Peer(c *engine.Call, request []byte) error
	// Replaced is given the aux fields of a snapshot that has taken the data's place.
	Replaced(aux map[string]string)
}

// Join puts the server in quorum mode for good, before Start or after.
func (r *Replicator) Join(group Group) replication.Membership {
	r.group = group
	return r.node.Join(group)
}

// Empty reports whether the server has no data.
func (r *Replicator) Empty() bool { return nodeData{r}.Empty() }

// FailingOver reports whether a planned failover has paused writes.
func (r *Replicator) FailingOver() bool { return r.pausing }

// NotePosition adds the data's place in the stream to a note for the AOF. The
// history is left out unless whole is set.
func (r *Replicator) NotePosition(aux map[string]string, whole bool) {
	history := r.node.History()
	at := replication.Position{ID: history.ID, Offset: history.Offset}
	if r.feed != nil {
		at.DB = max(r.feed.DB(), 0)
	} else {
		at = r.node.Position()
	}
	recordPosition(aux, at)
	if !whole {
		delete(aux, auxID)
	}
}

// LoadedAux returns the aux fields that came with the data.
func (r *Replicator) LoadedAux() map[string]string {
	origin := r.Persistence.Origin()
	if origin.Aux == nil && r.group != nil {
		return origin.Note
	}
	return origin.Aux
}

func (r *Replicator) loadedPosition() replication.Position {
	at := positionOf(r.LoadedAux(), r.settings().Databases)
	// What follows an AOF's last note was never acknowledged as synced. The note
	// still ranks the data, but no stream continues it.
	if origin := r.Persistence.Origin(); origin.Aux == nil && origin.CommandsAfterNote > 0 {
		at.DB = noStream
	}
	return at
}

// OwnAddresses returns those of a list that lead to this server. One that it
// announces counts alone.
func (r *Replicator) OwnAddresses(s *settings.Settings, list []replication.Address) (own []replication.Address) {
	for _, address := range list {
		if isAnnounced(s, address.Host, address.Port) {
			return []replication.Address{address}
		}
		port := address.Port
		if s.ReplicaAnnounceIP == "" && port == s.ReplicaAnnouncePort {
			port = replicationPort(s)
		}
		if r.isOwnAddress(s, address.Host, port) {
			own = append(own, address)
		}
	}
	return own
}

// Port returns the port on which other servers are served.
func Port(s *settings.Settings) int { return replicationPort(s) }

func (r *Replicator) suggest(c *engine.Call, master replication.Address) error {
	followed, err := r.group.Suggest(master)
	switch {
	case err != nil:
		return err
	case followed:
		c.Reply.Status(statusAlreadyFollows)
	default:
		c.Reply.Status(statusFollowed)
	}
	return nil
}

func (r *Replicator) promote() error {
	switch {
	case r.group != nil:
		r.group.TakeOver()
	case r.node.FollowsGroup():
		return errNoMember
	default:
		r.node.Promote()
	}
	return nil
}

// priority keeps every kind of sentinel from choosing a server that would refuse.
func (r *Replicator) priority() int {
	if r.node.FollowsGroup() || r.group != nil && !r.group.Eligible() {
		return 0
	}
	return r.settings().ReplicaPriority
}

// pausesStream leaves CLIENT PAUSE out on a member, where it could stop the whole group.
func (r *Replicator) pausesStream() bool {
	return r.hub.Paused() != session.NotPaused && (r.group == nil || !r.hub.PausedOnlyByCommand())
}

// IsHelloChannel reports whether a channel is the one on which sentinels meet.
func IsHelloChannel(channel []byte) bool { return string(channel) == helloChannel }

// HearsOnlyHellos reports whether a client subscribes as a sentinel does.
func HearsOnlyHellos(c *session.Client) bool {
	if c.SubscriptionCount(session.Pattern)+c.SubscriptionCount(session.ShardChannel) > 0 {
		return false
	}
	return slices.Equal(slices.Collect(c.Subscriptions(session.Channel)), []string{helloChannel})
}
