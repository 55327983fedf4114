package replication

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/replication/internal/backlog"
)

const maxHostLength = 255

// Replicas take these as "try again later", and any other error as "use SYNC".
const (
	errNoMasterLink resp.Error = "NOMASTERLINK Can't SYNC while not connected with my master"
	errFailingOver  resp.Error = "NOMASTERLINK Can't SYNC while failing over"
	errSyncBehind   resp.Error = "NOMASTERLINK Can't SYNC while behind my replicas after a restart"
)

// Handshake is what a replica says of itself before it asks to sync.
type Handshake struct {
	// Address starts with the host that the replica connected from.
	Address Address

	takesMark    bool
	takesNewID   bool
	isPicket     bool
	snapshotOnly bool
	contents     Contents
	// claim is nil from Redis, and from a replica that follows whatever it holds.
	claim        *claim
	introduction *introduction
	// ticket is set for a server in quorum mode.
	ticket string
}

// Greet takes one option of REPLCONF. An error's text is the reply.
func (n *Node) Greet(h *Handshake, option, value string) error {
	switch strings.ToLower(option) {
	case "listening-port":
		port, err := strconv.Atoi(value)
		if err != nil {
			return resp.ErrNotInteger
		}
		h.Address.Port = port
	case "ip-address":
		return h.setHost(value)
	case "capa":
		h.takesMark = h.takesMark || strings.EqualFold(value, "eof")
		h.takesNewID = h.takesNewID || strings.EqualFold(value, "psync2")
		h.isPicket = h.isPicket || strings.EqualFold(value, "picket")
		h.introduction = cmp.Or(parseIntroduction(value), h.introduction)
	case "rdb-only":
		if _, err := strconv.Atoi(value); err != nil {
			return resp.ErrNotInteger
		}
		if value != "0" && value != "1" {
			return resp.Errorf("value is out of range, value must between 0 and 1")
		}
		h.snapshotOnly = value == "1"
	case "rdb-filter-only":
		return h.setFilter(value)
	case TicketOption:
		if n.group == nil {
			return resp.Errorf("this server has no quorum-members")
		}
		h.ticket = value
	case claimOption:
		return n.hearClaim(h, value)
	default:
		return resp.Errorf("Unrecognized REPLCONF option: %s", option)
	}
	return nil
}

func (h *Handshake) setHost(host string) error {
	if len(host) > maxHostLength {
		return resp.Errorf("REPLCONF ip-address provided by replica instance is too long: %d bytes", len(host))
	}
	// The host is shown in INFO, where these would forge fields.
	if strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r == ',' || r == '=' }) {
		return resp.Errorf("REPLCONF ip-address provided by replica instance is not an address or a host name")
	}
	h.Address.Host = host
	return nil
}

func (h *Handshake) setFilter(filters string) error {
	h.contents = Contents{NoKeys: true, NoFunctions: true}
	for filter := range strings.FieldsSeq(filters) {
		if !strings.EqualFold(filter, "functions") {
			return resp.Errorf("Unsupported rdb-filter-only option: %s", filter)
		}
		h.contents.NoFunctions = false
	}
	return nil
}

// SyncRequest is a PSYNC or, with no ID, a SYNC.
type SyncRequest struct {
	// ID is the replica's history, or "?" if it has none.
	ID string
	// Offset is that of the first byte it lacks: one more than it has.
	Offset int64
	// Failover asks this node to become the master first.
	Failover bool
}

// Attach is the one place where a master accepts a sync. The caller must go on
// to call Serve on the result. An error's text is the reply.
func (n *Node) Attach(h Handshake, request SyncRequest) (*Replica, error) {
	if request.Failover && n.group == nil {
		if err := n.takeOver(request.ID); err != nil {
			return nil, err
		}
	}
	member, err := n.admit(h, request)
	if err != nil {
		return nil, err
	}
	r := newReplica(n, h, request.ID == "")
	r.member = member
	if cursor, err := n.resume(request); err == nil {
		n.counters.PartialSyncs++
		r.resume(cursor)
		r.log.Info("continuing a replica's stream", "bytes_behind", n.history.Offset-cursor.Offset())
	} else {
		if request.ID != "" && request.ID != "?" {
			n.counters.RefusedPartialSyncs++
		}
		n.counters.FullSyncs++
		r.log.Info("a replica needs a full sync", "reason", err)
		n.scheduleSnapshot()
	}
	n.replicas = append(n.replicas, r)
	n.replicasChanged()
	return r, nil
}

func (n *Node) admit(h Handshake, request SyncRequest) (member string, err error) {
	switch {
	case n.ctx.Err() != nil:
		return "", errNoMasterLink
	case h.ticket != "":
		return n.admitMember(h.ticket)
	case n.failover != nil:
		return "", errFailingOver
	case !n.IsMaster() && !n.LinkUp() && !n.feedsWhileUnlinked(h):
		return "", errNoMasterLink
	case h.contents != Contents{} && !h.takesMark:
		return "", resp.Errorf("Filtered replica requires EOF capability")
	case request.ID != "" && !n.screenReplica(h, request):
		return "", errSyncBehind
	}
	return "", nil
}

// resume returns a cursor at the place from which a replica can continue, or
// the reason why there is none.
func (n *Node) resume(request SyncRequest) (*backlog.Cursor, error) {
	if request.ID == "" || request.ID == "?" {
		return nil, errors.New("it asked for one")
	}
	offset := request.Offset - 1
	if err := n.history.contains(request.ID, offset); err != nil {
		return nil, err
	}
	if n.log != nil {
		cursor := n.log.Open(offset)
		if cursor != nil {
			return cursor, nil
		}
	}
	return nil, fmt.Errorf("it is %d bytes behind, which is more than the backlog holds", n.history.Offset-offset)
}

func (n *Node) replicasChanged() {
	now := time.Now()
	n.lonelySince = now
	n.countGoodReplicas(now)
	n.host.Changed()
}

func (n *Node) dropReplicas(reason string) {
	for _, r := range slices.Backward(n.replicas) {
		r.Drop(reason)
	}
}

// Acknowledged counts the replicas that have applied the stream up to offset.
func (n *Node) Acknowledged(offset int64) int {
	count := 0
	for _, r := range n.replicas {
		if r.acked >= offset {
			count++
		}
	}
	return count
}

// GoodReplicas counts the replicas that have acknowledged within Config.MaxLag.
func (n *Node) GoodReplicas() int { return n.goodReplicas }

func (n *Node) countGoodReplicas(now time.Time) {
	n.goodReplicas = 0
	for _, r := range n.replicas {
		// Lag is in whole seconds, or a limit of one would flap with each acknowledgement.
		if r.state == online && now.Sub(r.heardAt).Truncate(time.Second) <= n.config.MaxLag {
			n.goodReplicas++
		}
	}
}
