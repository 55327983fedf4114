package replicator

import (
	"strconv"

	"github.com/picket-ha/picket/replication"
)

// The aux fields in which a file records its position.
const (
	auxID       = "repl-id"
	auxOffset   = "repl-offset"
	auxStreamDB = "repl-stream-db"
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
		return
	}
	// Under a history of its own, stale data would pass for new at the next start.
	if at := r.loaded; at.ID != "" {
		if r.Engine.Changes != r.changesAtStart {
			at.DB = noStream
		}
		recordPosition(aux, at)
	}
}
