package replication

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
)

// A supervised replica does not let a restarted master empty it. Before PSYNC
// it states what it holds, in an option of REPLCONF that Redis refuses and so
// ignores. A master that lacks that data answers with one of two errors.
const (
	claimOption = "picket-holds"
	behindCode  = "BEHIND"

	// ErrBehind is the reply of a master whose Standing is Behind.
	ErrBehind resp.Error = behindCode + " this master restarted with less data than its replicas hold, and waits for one to be promoted; REPLICAOF NO ONE makes it serve what it has"
	// errOverruled means that the master lacks the data, but carries on.
	errOverruled resp.Error = "OVERRULED this master restarted with less data than you hold, and no longer waits; save a copy and follow"
)

// claim is a replica's statement of what it holds.
type claim struct {
	History
	// changedAt is where the data last changed. PINGs and hellos are no loss.
	changedAt int64
	empty     bool
	// introduction is nil from a replica that gave none.
	introduction *introduction
}

func (c claim) past() past {
	if c.introduction != nil {
		return c.introduction.past
	}
	var ancestors lineage
	if isID(c.PreviousID) {
		ancestors = ancestors.under(c.PreviousID, c.BranchOffset)
	}
	return past{ancestors.under(c.ID, c.Offset), c.changedAt}
}

const claimFormat = "%s %d %s %d %d %t"

func (c claim) String() string {
	previous := c.PreviousID
	if previous == "" {
		previous = "-"
	}
	return fmt.Sprintf(claimFormat, c.ID, c.Offset, previous, c.BranchOffset, c.changedAt, c.empty)
}

func parseClaim(text string) (c claim, err error) {
	_, err = fmt.Sscanf(text, claimFormat, &c.ID, &c.Offset, &c.PreviousID, &c.BranchOffset, &c.changedAt, &c.empty)
	if err != nil || !isID(c.ID) {
		return claim{}, resp.ErrSyntax
	}
	return c, nil
}

// Standing returns what the node may do as a master.
func (n *Node) Standing() Standing { return n.standing }

// SetSupervised says whether sentinels watch this server's group.
func (n *Node) SetSupervised(supervised bool) { n.supervised = supervised }

// SawSentinel notes that a sentinel has connected.
func (n *Node) SawSentinel() {
	now := time.Now()
	n.restart.noteSentinel(now, n.config.Restart)
	n.reviewStanding(now)
}

// HeardSentinel notes a sentinel's hello: its config epoch, and whether the
// master that it names is this server. That matters only while Standing is not Settled.
func (n *Node) HeardSentinel(epoch int64, named bool) {
	n.epoch = max(n.epoch, epoch)
	if n.standing == Settled {
		return
	}
	n.restart.noteHello(time.Now(), epoch, named)
	if s := &n.stall; !s.at.IsZero() && epoch > s.epoch {
		s.epoch, s.replaced = epoch, !named
	}
}

func (n *Node) reviewStanding(now time.Time) {
	before := n.Standing()
	stalled := !n.stall.at.IsZero()
	n.standing = n.restart.decide(now, n.config.Restart)
	n.expireStall(now)
	if !n.stall.at.IsZero() && n.standing == Settled {
		n.standing = Unconfirmed
	}
	// Most stalls are settled within a millisecond, and not worth a line.
	watched := !stalled && (n.restart.origin.Supervised || n.restart.expected)
	switch after := n.Standing(); {
	case after == before:
		return
	case after == Behind:
		n.host.Log.Error("restarted with less data than a replica holds: serving nothing, so that sentinels promote a replica",
			"at_most", n.config.Restart.Behind, "override", "REPLICAOF NO ONE")
		n.dropReplicas("this server is behind another replica")
	case before == Behind:
		n.host.Log.Warn("no replica was promoted: serving the data that this server restarted with")
	case watched && before == Settled:
		n.host.Log.Info("holding writes until replicas or sentinels confirm that this server is still the master",
			"at_most", n.config.Restart.Confirm)
	case watched && after == Settled:
		n.host.Log.Info("accepting writes")
	}
	n.host.Changed()
}

func (n *Node) overrideRestart() {
	n.restart.overridden, n.stall = true, stall{}
	n.reviewStanding(time.Now())
}

// hearClaim is the master's side.
func (n *Node) hearClaim(h *Handshake, text string) error {
	held, err := parseClaim(text)
	if err != nil {
		return err
	}
	held.introduction = h.introduction
	h.claim = &held
	if n.restartedAsReplicaWithout(held) {
		return ErrBehind
	}
	if !n.judge(h.Address, held) {
		return nil
	}
	if n.Standing() == Behind {
		return ErrBehind
	}
	return errOverruled
}

// restartedAsReplicaWithout reports whether this server, which a replica takes for its
// master, has come back as a replica itself and lacks what that one holds. Sentinels
// replace such a master, and need the data to be there when they do.
func (n *Node) restartedAsReplicaWithout(held claim) bool {
	mine, theirs := n.past(), held.past()
	young := n.link != nil && n.link.fromConfig && time.Since(n.link.created) < n.config.Restart.Behind
	return young && !held.empty && (!theirs.related(mine.lineage) || theirs.succeeds(mine))
}

// judge reports whether a replica is ahead, and acts on it.
func (n *Node) judge(from Address, held claim) bool {
	// A replica that has synced since the restart holds nothing older.
	r, now := &n.restart, time.Now()
	if n.history.contains(held.ID, held.Offset) == nil || !r.lacks(held) || n.fed(held) {
		return false
	}
	r.claimedAt = now
	if r.worthFailover(now, n.host.Dataset.Changes() != n.changesAtStart, n.config.Restart) {
		r.noteReplica(from, true)
		r.behindSince = cmp.Or(r.behindSince, now)
		if r.ahead[from] && held.introduction != nil {
			r.ahead[from] = held.introduction.promotable
		}
		n.reviewStanding(now)
	}
	return true
}

// fed reports whether a replica's data comes from this run of the server, even if
// the replica has lost its exact position since.
func (n *Node) fed(held claim) bool {
	_, found := held.past().lineage.find(branchOf(n.history.ID, 0).id)
	return found && n.log != nil
}

// screenReplica reports whether a replica may sync with a master that may have restarted.
func (n *Node) screenReplica(h Handshake, request SyncRequest) bool {
	// A claim that was made while the data was loading could not be judged then.
	if h.claim != nil && n.judge(h.Address, *h.claim) {
		return false
	}
	ahead := false
	// Redis makes no claim, but its PSYNC is proof enough for a master that
	// remembers the history which it names.
	if origin := n.restart.origin; !h.isPicket && origin.Supervised &&
		(strings.EqualFold(request.ID, origin.Led) || strings.EqualFold(request.ID, origin.Position.ID)) {
		ahead = n.judge(h.Address, claim{History: History{ID: request.ID, Offset: request.Offset - 1}, changedAt: request.Offset - 1})
		n.restart.redisAhead = n.restart.redisAhead || ahead
	}
	if !ahead {
		n.restart.noteReplica(h.Address, false)
		n.reviewStanding(time.Now())
	}
	return n.Standing() != Behind || h.isPicket && h.claim == nil && request.ID != "?"
}

// guardsData is the replica's side: whether it would refuse a master that has less.
func (l *link) guardsData() bool {
	n := l.node
	return n.supervised && l.trustsData && n.config.Restart.Behind > 0 && !l.yields
}

// claim returns the value for claimOption, or nothing.
func (l *link) claim() string {
	if !l.guardsData() {
		return ""
	}
	return claim{History: l.node.history, changedAt: l.node.changedAt, empty: l.node.host.Dataset.Empty()}.String()
}

var errKeepingData = errors.New("it restarted with less data than this replica holds; keeping the data until a replica is promoted, or REPLICAOF names this master again")

// heedVerdict acts on a master's answer to the claim. It returns nil if the
// replica is to go on and sync.
func (l *link) heedVerdict(verdict string) error {
	waits := strings.HasPrefix(verdict, "-"+behindCode)
	if !waits && !strings.HasPrefix(verdict, "-"+errOverruled.Code()) {
		return nil
	}
	var overdue bool
	if err := l.locked(func() error {
		l.keepingSince = cmp.Or(l.keepingSince, time.Now())
		overdue = time.Since(l.keepingSince) >= l.node.config.Restart.Behind
		return nil
	}); err != nil {
		return err
	}
	if waits && !overdue {
		return errKeepingData
	}
	failure := l.node.host.Dataset.SaveAside(l.ctx)
	if failure != nil && !overdue {
		sleep(l.ctx, lastRetry)
		return fmt.Errorf("it has less data than this replica, which cannot save a copy before following (REPLICAOF follows without one): %w", failure)
	}
	return l.locked(func() error {
		l.yields, l.copied = true, failure == nil
		return errors.New("it has less data than this replica, which now follows it")
	})
}
