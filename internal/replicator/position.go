package replicator

import (
	"strconv"

	"github.com/picket-ha/picket/replication"
)

// The aux fields in which a file records its position.
const (
	auxID        = "repl-id"
	auxOffset    = "repl-offset"
	auxStreamDB  = "repl-stream-db"
	auxAncestors = "picket-repl-ancestors"
	auxChangedAt = "picket-repl-changed-at"
	// auxTracked says that the offset after a note is that of the note, and the size
	// of the commands since.
	auxTracked = "picket-repl-tracked"
)

// noStream, in place of a database, marks a position that no stream continues.
const noStream = -1

func recordPosition(aux map[string]string, at replication.Position) {
	aux[auxID], aux[auxOffset], aux[auxStreamDB] = at.ID, strconv.FormatInt(at.Offset, 10), strconv.Itoa(at.DB)
}

func positionOf(aux map[string]string, databases int) replication.Position {
	offset, err := strconv.ParseInt(aux[auxOffset], 10, 64)
	if err != nil {
		return replication.Position{}
	}
	db, err := strconv.Atoi(aux[auxStreamDB])
	if err != nil || db >= databases {
		db = noStream
	}
	return replication.Position{ID: aux[auxID], Offset: offset, DB: db}
}

// describe gives the position for a file that is being saved.
func (r *Replicator) describe(aux map[string]string) {
	if r.started && r.standing != replication.Behind && r.standing != replication.Listening {
		recordPosition(aux, r.node.Position())
		r.recordAncestry(aux)
		if r.trail.tracked {
			aux[auxTracked] = "1"
		}
		return
	}
	// Under a history of its own, stale data would pass for new at the next start.
	if at := r.loaded.Position; at.ID != "" {
		if r.Engine.Changes != r.changesAtStart {
			at.DB = noStream
		}
		recordPosition(aux, at)
		aux[auxAncestors], aux[auxChangedAt] = r.loaded.Ancestors, strconv.FormatInt(r.loaded.ChangedAt, 10)
		if r.loaded.Estimated {
			aux[auxTracked] = "1"
		}
	}
}

// recordAncestry leaves it out in quorum mode, where terms say which data is newer.
func (r *Replicator) recordAncestry(aux map[string]string) {
	if r.group == nil {
		ancestors, changedAt := r.node.Ancestry()
		aux[auxAncestors], aux[auxChangedAt] = ancestors, strconv.FormatInt(changedAt, 10)
	}
}

// readPosition fills in what the files that were loaded say of their data.
func (r *Replicator) readPosition(origin *replication.Origin) {
	files, aux := r.Persistence.Origin(), r.LoadedAux()
	origin.Position = r.loadedPosition()
	r.trail.tracked = files.Note[auxTracked] == "1"
	if aux == nil && r.trail.tracked && !files.Failed {
		aux = files.Note
		origin.Position = positionOf(aux, r.settings().Databases)
		origin.Position.Offset += files.BytesAfterNote
		origin.Position.DB = noStream
	}
	origin.Estimated = aux[auxTracked] == "1" && origin.Position.DB == noStream && r.group == nil
	origin.Ancestors = aux[auxAncestors]
	if files.CommandsAfterNote == 0 || files.Aux != nil {
		origin.ChangedAt, _ = strconv.ParseInt(aux[auxChangedAt], 10, 64) // Zero stands for unknown.
	}
}

// trail is what the AOF's last note said of the data's position.
//
// After a crash, sentinels and replicas need to know how far the data had got. The
// AOF and the stream grow by the same bytes, so a note is needed only when they have
// drifted apart, as through a hello, which is in the stream alone.
type trail struct {
	tracked bool
	history string
	drift   int64
	logged  int64
}

// keepTrail runs between commands, when the offset describes the data.
func (r *Replicator) keepTrail() {
	t, logged := &r.trail, r.Persistence.LoggedBytes()
	if logged == t.logged {
		return
	}
	history := r.node.History()
	next := trail{r.Supervised() && r.group == nil && r.node.HasStream(), history.ID, history.Offset - logged, logged}
	last := *t
	*t = next
	aux := map[string]string{}
	switch {
	case !next.tracked && !last.tracked, next.tracked && last.tracked && next.history == last.history && next.drift == last.drift:
		return
	case !next.tracked:
		aux[auxTracked] = "0"
	case !last.tracked || next.history != last.history:
		r.NotePosition(aux, true)
		r.recordAncestry(aux)
		aux[auxTracked] = "1"
	default:
		_, changedAt := r.node.Ancestry()
		aux[auxOffset], aux[auxChangedAt] = strconv.FormatInt(history.Offset, 10), strconv.FormatInt(changedAt, 10)
	}
	if err := r.Persistence.Note(aux); err != nil {
		r.hub.Log.Error("cannot record the replication offset in the AOF", "error", err)
	}
}
