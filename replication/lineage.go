package replication

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A history ID tells whether a stream can continue some data. To tell which of two
// datasets is the newer, after promotions and restarts have given both new IDs, a
// node also keeps the histories that its data has passed through. Offsets run on
// from each to the next.
//
// Say a master wrote history A up to 900, and a replica was promoted at 800 and
// wrote B up to 2000. Its lineage is B@2000, A@800. The two datasets part at 800,
// so the old master has writes of its own only if its data last changed after that.

const (
	// The list must fit in a note of the AOF, so it is short and so are its IDs.
	maxAncestors     = 16
	ancestorIDLength = 16
)

// branch is one history of a lineage, and the offset at which the data left it.
type branch struct {
	id  string
	end int64
}

func branchOf(id string, end int64) branch {
	return branch{strings.ToLower(id[:min(len(id), ancestorIDLength)]), end}
}

// lineage lists histories, the newest first.
type lineage []branch

// under returns l with a newer history in front.
func (l lineage) under(id string, end int64) lineage {
	return append(lineage{branchOf(id, end)}, l[:min(len(l), maxAncestors)]...)
}

func (l lineage) find(id string) (branch, bool) {
	if at := slices.IndexFunc(l, func(b branch) bool { return b.id == id }); at >= 0 {
		return l[at], true
	}
	return branch{}, false
}

// String uses no character that a note would have to escape.
func (l lineage) String() string {
	parts := make([]string, len(l))
	for i, b := range l {
		parts[i] = fmt.Sprintf("%s-%d", b.id, b.end)
	}
	return strings.Join(parts, ".")
}

// parseLineage returns as much of the text as is sound.
func parseLineage(text string) (l lineage) {
	for part := range strings.SplitSeq(text, ".") {
		id, digits, _ := strings.Cut(part, "-")
		end, err := strconv.ParseUint(digits, 10, 62)
		if err != nil || len(id) != ancestorIDLength || strings.Trim(id, "0123456789abcdef") != "" || len(l) > maxAncestors {
			break
		}
		l = append(l, branch{id, int64(end)})
	}
	return l
}

// past says which writes a dataset holds: those of its lineage, of which the last
// ended at changedAt. What the stream has carried since, such as PINGs, is no loss.
type past struct {
	lineage   lineage
	changedAt int64
}

// within reports whether data of the given lineage has every write of p.
func (p past) within(other lineage) bool {
	for _, mine := range p.lineage {
		if theirs, shared := other.find(mine.id); shared {
			return p.changedAt <= min(mine.end, theirs.end)
		}
	}
	return false
}

func (p past) related(other lineage) bool {
	return slices.ContainsFunc(p.lineage, func(b branch) bool {
		_, shared := other.find(b.id)
		return shared
	})
}

// lastWritten returns the history in which the data last changed.
func (p past) lastWritten() (b branch) {
	for i, older := range p.lineage {
		if i == 0 || older.end >= p.changedAt {
			b = older
		}
	}
	return b
}

// succeeds reports whether p goes on from the history that older last wrote, with
// writes that older lacks. Older may have a last few of its own, as a master that
// was replaced does.
func (p past) succeeds(older past) bool {
	_, continues := p.lineage.find(older.lastWritten().id)
	return continues && !p.within(older.lineage)
}

func (n *Node) past() past {
	return past{n.ancestors.under(n.history.ID, n.history.Offset), n.changedAt}
}

// branch continues the history under a new ID.
func (n *Node) branch(id string) {
	n.ancestors, n.history = n.past().lineage, n.history.branch(id)
}

// Ancestors returns what a file must record, beside Position, for Origin.
func (n *Node) Ancestors() string { return n.ancestors.String() }

// ChangedAt returns the offset after which nothing has changed the data.
func (n *Node) ChangedAt() int64 { return n.changedAt }

// past describes the data that a server loaded. It has no lineage if that came with no position.
func (o Origin) past() past {
	at := o.Position
	if !at.known() {
		return past{}
	}
	p := past{parseLineage(o.Ancestors).under(at.ID, at.Offset), at.Offset}
	if o.ChangedAt > 0 {
		p.changedAt = min(o.ChangedAt, at.Offset)
	}
	return p
}
