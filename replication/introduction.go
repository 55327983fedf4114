package replication

import (
	"fmt"
	"strings"
)

// Before a sync, two Picket servers tell each other where their data comes from.
// The replica's part travels as a capability of REPLCONF, which Redis ignores
// without an error, and the source's as the status that answers it.
const (
	pastPrefix   = "picket-past "
	pastGreeting = "OK past "
	// maxGroupID allows for the longest group name and host name that sentinels take.
	maxGroupID = 1400
)

// introduction is what a replica says of its data.
type introduction struct {
	past
	promotable, empty bool
}

func (i introduction) String() string {
	return fmt.Sprintf("%s%d %t %t %s", pastPrefix, i.changedAt, i.promotable, i.empty, i.lineage)
}

// parseIntroduction returns nil for any other capability.
func parseIntroduction(text string) *introduction {
	var i introduction
	var list string
	if _, err := fmt.Sscanf(text, pastPrefix+"%d %t %t %s", &i.changedAt, &i.promotable, &i.empty, &list); err != nil {
		return nil
	}
	i.lineage = parseLineage(list)
	if len(i.lineage) == 0 {
		return nil
	}
	return &i
}

// sourceInfo is what a source answers. It is empty from Redis.
type sourceInfo struct {
	lineage lineage
	groupID string
}

func parseSourceInfo(reply string) (p sourceInfo, found bool) {
	text, found := strings.CutPrefix(reply, "+"+pastGreeting)
	if !found {
		return p, false
	}
	list, id, _ := strings.Cut(text, " ")
	p.lineage = parseLineage(list)
	if isGroupID(id) {
		p.groupID = id
	}
	return p, true
}

// introductionReply returns the answer to an introduction. Until the data is loaded there is none.
func (n *Node) introductionReply() string {
	if !n.started {
		return "OK"
	}
	return pastGreeting + n.past().lineage.String() + " " + n.groupID
}

func isGroupID(id string) bool {
	return id != "" && len(id) <= maxGroupID && !strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' })
}

// GroupID returns the identity by which sentinels know a member of this node's
// group, or nothing. A replica takes its master's.
func (n *Node) GroupID() string { return n.groupID }

// SetGroupID sets that identity. It must be one word.
func (n *Node) SetGroupID(id string) {
	if id == "" || isGroupID(id) {
		n.groupID = id
	}
}

// inherit follows a sync with a source whose history is now the node's.
func (n *Node) inherit(p sourceInfo) {
	// The source may have moved to another history since it answered.
	if len(p.lineage) > 0 && p.lineage[0].id == branchOf(n.history.ID, 0).id {
		n.ancestors = p.lineage[1:]
	}
	if p.groupID != "" {
		n.groupID = p.groupID
	}
}

// feedsWhileUnlinked reports whether a replica may sync from this one although its
// master is away. Sentinels rely on that to let a replica catch up before they
// promote it. It must lose nothing by it, and have something to gain.
func (n *Node) feedsWhileUnlinked(h Handshake) bool {
	theirs, mine := h.introduction, n.past()
	switch {
	case theirs == nil || n.group != nil || n.log == nil || n.link.state == LinkSyncing:
		return false
	case theirs.within(mine.lineage):
		return !mine.within(theirs.lineage) || theirs.lineage[0].end < n.history.Offset
	default:
		return n.supervised && theirs.empty && !mine.related(theirs.lineage) && !n.host.Dataset.Empty()
	}
}

// keepCopy, called without the lock, precedes the swap of a full sync. If a
// supervised server holds writes that its new master lacks, it saves them aside.
// It has been told to follow, so a copy that fails does not stop it.
func (c *masterConn) keepCopy() {
	l, n := c.link, c.link.node
	var loses bool
	_ = l.locked(func() error { // A stopped link drops nothing.
		loses = n.supervised && n.group == nil && !l.copied && !n.host.Dataset.Empty() &&
			len(c.sourceInfo.lineage) > 0 && !n.past().within(c.sourceInfo.lineage)
		return nil
	})
	if !loses {
		return
	}
	if err := n.host.Dataset.SaveAside(l.ctx); err != nil {
		l.log.Error("dropping writes that the master lacks, with no copy", "error", err)
	}
}

// Introduced reports whether the replica is a Picket server that has told of its data.
func (h *Handshake) Introduced() bool { return h.introduction != nil }
