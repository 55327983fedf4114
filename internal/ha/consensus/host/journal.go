package host

import (
	"slices"

	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/quorum"
)

// maxUnsynced bounds the batches that are told apart while the disk is slow.
const maxUnsynced = 1024

// journal keeps the data's position in the AOF, and learns when it is on disk.
type journal struct {
	// syncsFirst is set while acknowledgements wait for the disk.
	syncsFirst bool

	// The last note told of subject and position, and made the AOF's count aofMark.
	subject  noteSubject
	position quorum.Position
	aofMark  int64

	// unsynced holds the batches that wait for the disk; the last ended at offset.
	unsynced []unsynced
	offset   int64
}

// noteSubject is what calls for a whole note when it changes. Becoming intact
// does, so that the AOF reaches the point where that happened.
type noteSubject struct {
	history string
	mark    quorum.Position
	intact  bool
}

type unsynced struct {
	aofMark, offset int64
	recorded        quorum.Position
}

// forget drops all that was about other data.
func (j *journal) forget() { *j = journal{syncsFirst: j.syncsFirst} }

// decideSyncing does not make the group wait for an AOF that is only being turned on.
func (q *Mode) decideSyncing() bool {
	s, j := q.settings(), &q.journal
	_, durable := q.replicator.Persistence.Marks()
	syncs := s.Appendonly && s.Appendfsync == settings.FsyncAlways && !s.NoAppendfsyncOnRewrite && (j.syncsFirst || durable >= 0)
	if syncs != j.syncsFirst {
		*j = journal{syncsFirst: syncs}
	}
	return syncs
}

// keepJournal runs between commands, when the offset describes the data.
func (q *Mode) keepJournal() {
	if q.engine.Loading || q.stopped || !q.settings().Appendonly {
		return
	}
	j, at := &q.journal, q.member.Position()
	appended, durable := q.replicator.Persistence.Marks()
	subject := noteSubject{q.node.History().ID, q.member.Mark().Position, q.member.Intact()}
	// Barriers need no note: without them the position still fits the data.
	noted := subject != j.subject || appended != j.aofMark
	if noted {
		q.note(subject != j.subject)
		j.aofMark, _ = q.replicator.Persistence.Marks()
		j.subject, j.position = subject, at
	}
	if !j.syncsFirst {
		return
	}
	if noted || at.Offset != j.offset {
		j.await(unsynced{j.aofMark, at.Offset, j.position})
	}
	last, found := j.takeSynced(durable)
	if found {
		q.member.Synced(last.offset, last.recorded)
	}
}

func (q *Mode) note(whole bool) {
	aux := map[string]string{}
	q.replicator.NotePosition(aux, whole)
	if whole {
		aux[auxMark] = "" // No earlier note's mark may stand for this data.
		q.describe(aux)
	}
	if err := q.replicator.Persistence.Note(aux); err != nil {
		q.hub.Log.Error("cannot record the quorum position in the AOF", "error", err)
	}
}

func (j *journal) await(next unsynced) {
	if n := len(j.unsynced); n >= maxUnsynced || n > 0 && j.unsynced[n-1].aofMark == next.aofMark {
		j.unsynced = j.unsynced[:n-1]
	}
	j.unsynced, j.offset = append(j.unsynced, next), next.offset
}

func (j *journal) takeSynced(durable int64) (last unsynced, found bool) {
	done := 0
	for ; done < len(j.unsynced) && j.unsynced[done].aofMark <= durable; done++ {
		last = j.unsynced[done]
	}
	j.unsynced = slices.Delete(j.unsynced, 0, done)
	return last, done > 0
}
