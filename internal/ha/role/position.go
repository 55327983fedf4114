package role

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
	// auxTracked says that the commands and gaps after a note add up to how far the
	// last change has moved since.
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
		if r.positionNote.tracked {
			aux[auxTracked] = "1"
		}
		if r.stopping.committed {
			at := r.node.Position()
			r.stopping.save = finalSave{savedFile(r.settings()), at.ID, at.Offset}
		}
		return
	}
	// Under a history of its own, stale data would pass for new at the next start.
	if at := r.loaded.Position; at.ID != "" {
		if r.Engine.Changes != r.changesAtStart || r.Engine.Removals > 0 {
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
		aux[auxAncestors], aux[auxChangedAt] = r.node.Ancestors(), strconv.FormatInt(r.node.ChangedAt(), 10)
	}
}

// readPosition fills in what the files that were loaded say of their data.
func (r *Replicator) readPosition(origin *replication.Origin) {
	files, aux := r.Persistence.Origin(), r.LoadedAux()
	origin.Position = r.loadedPosition()
	r.positionNote.tracked = files.Note[auxTracked] == "1"
	crashed := aux == nil && r.positionNote.tracked && !files.Failed
	if crashed {
		aux = files.Note
	}
	origin.Ancestors = aux[auxAncestors]
	origin.ChangedAt, _ = strconv.ParseInt(aux[auxChangedAt], 10, 64) // Zero stands for unknown.
	if crashed {
		origin.ChangedAt += files.BytesAfterNote
		origin.Position = positionOf(aux, r.settings().Databases)
		origin.Position.Offset, origin.Position.DB = max(origin.Position.Offset, origin.ChangedAt), noStream
	}
	origin.Estimated = aux[auxTracked] == "1" && origin.Position.DB == noStream && r.group == nil
}

// positionNote is what the AOF's last note said of the data's position.
//
// After a crash, sentinels and replicas need to know how far the data had got. The
// AOF and the stream grow by the same bytes, so all that has to be noted is a gap:
// what is in the stream alone, such as a hello.
type positionNote struct {
	tracked bool
	history string
	drift   int64
	logged  int64
}

// updatePositionNote runs between commands, when the offset describes the data.
func (r *Replicator) updatePositionNote() {
	logged := r.Persistence.LoggedBytes()
	if logged == r.positionNote.logged {
		return
	}
	changedAt := r.node.ChangedAt()
	last, next := r.positionNote, positionNote{r.Supervised() && r.group == nil && r.node.HasStream(), r.node.History().ID, changedAt - logged, logged}
	r.positionNote = next
	switch {
	case next.tracked && last.tracked && next.history == last.history:
		r.Persistence.NoteGap(next.drift - last.drift)
	case next.tracked || last.tracked:
		aux := map[string]string{auxTracked: "0"}
		if next.tracked {
			r.NotePosition(aux, true)
			r.recordAncestry(aux)
			aux[auxTracked], aux[auxStreamDB] = "1", strconv.Itoa(noStream)
		}
		if err := r.Persistence.Note(aux); err != nil {
			r.hub.Log.Error("cannot record the replication offset in the AOF", "error", err)
		}
	}
}

// resetPositionNote has the next write noted in full, as after the data was replaced.
func (r *Replicator) resetPositionNote() { r.positionNote.history = "" }

// holdsOnlyLoadedData reports whether the position in the server's files still
// describes its data, which the new history that it has begun would hide.
func (r *Replicator) holdsOnlyLoadedData() bool {
	placed := r.loaded.Estimated || r.loaded.Position.ID != "" && r.loaded.Position.DB != noStream
	return placed && r.group == nil && !r.moved && r.Engine.Changes == r.changesAtStart
}
