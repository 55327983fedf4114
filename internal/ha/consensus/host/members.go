package host

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/ha/role"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/text/words"
	"github.com/picket-ha/picket/replication"
)

func (q *Mode) findSelf(s *settings.Settings, members []string) (string, error) {
	var addresses []replication.Address
	for _, member := range members {
		addresses = append(addresses, addressOf(member))
	}
	switch own := q.replicator.OwnAddresses(s, addresses); len(own) {
	case 0:
		return "", fmt.Errorf("none of %q is this server, which listens on port %d; list it, or set replica-announce-ip and replica-announce-port to its entry",
			strings.Join(members, " "), role.Port(s))
	case 1:
		return own[0].String(), nil
	default:
		return "", fmt.Errorf("both %s and %s could be this server; set replica-announce-ip to the right one", own[0], own[1])
	}
}

func (q *Mode) watchSettings() {
	q.hub.Settings.Watch(func(old, next *settings.Settings) error {
		if q.self != "" && !q.keepsIdentity(old, next) {
			return errors.New("in quorum mode it needs a restart, since the member's name and state file depend on it")
		}
		return nil
	}, "dir", "port", "tls-port", "tls-replication", "replica-announce-ip", "replica-announce-port")
	q.hub.Settings.Watch(func(_, next *settings.Settings) error { return q.setMembers(next) }, "quorum-members")
}

func (q *Mode) keepsIdentity(old, next *settings.Settings) bool {
	_, err := q.findSelf(next, []string{q.self})
	return err == nil && old.Dir == next.Dir && role.Port(old) == role.Port(next) &&
		old.ReplicaAnnounceIP == next.ReplicaAnnounceIP && old.ReplicaAnnouncePort == next.ReplicaAnnouncePort
}

// setMembers runs inside CONFIG SET, where the role must not change.
func (q *Mode) setMembers(next *settings.Settings) (err error) {
	members := next.QuorumMembers
	switch {
	case q.member != nil && slices.Equal(members, q.member.Members()):
		return nil
	case q.engine.Loading:
		return errors.New("the data is still being loaded")
	case q.member == nil && len(members) == 0:
		q.self, q.converting = "", false
		return nil
	case q.member == nil:
		q.self, err = q.findSelf(next, members)
		q.converting = err == nil
		return err
	case len(members) == 0:
		return errors.New("to leave quorum mode, stop the server and remove both the directive and the state file")
	case slices.Contains(members, q.self) && q.member.Relist(members):
		return nil
	}
	return q.member.ChangeMembers(members)
}

// showMembers keeps CONFIG GET and REWRITE true. A list without this server is
// not taken over, as it could not start from that.
func (q *Mode) showMembers() {
	members := q.member.Members()
	if slices.Equal(members, q.settings().QuorumMembers) || !slices.Contains(members, q.self) {
		return
	}
	if err := q.hub.Settings.Update(func(s *settings.Settings) { s.QuorumMembers = members }); err != nil {
		q.hub.Log.Error("cannot record the members in the settings", "error", err)
	}
}

// reform is QUORUM REFORM ACCEPT-DATA-LOSS.
func (q *Mode) reform(c *engine.Call) error {
	switch {
	case q.member == nil:
		return resp.Error("ERR this server is not in quorum mode")
	case c.Obeyed():
		return resp.Error("ERR a replication stream or an AOF cannot change the server's role")
	case len(c.Args) != 3 || !words.Is(c.Args[2], "accept-data-loss"):
		return resp.Error("ERR this drops every acknowledged write that this server lacks, and leaves the other members behind; " +
			"to go ahead, send QUORUM REFORM ACCEPT-DATA-LOSS")
	}
	if err := q.member.Reform(); err != nil {
		return resp.Errorf("%v", err)
	}
	q.hub.Log.Warn("formed a new group from this server's data, as ordered", "by", c.Addr)
	q.showMembers()
	c.Reply.OK()
	return nil
}
