package role

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// savedState is what a supervised server must know after a restart. Its file
// exists only while the server is supervised.
type savedState struct {
	Supervised bool `json:"-"`
	// Led is the history that the server is the master of, and Replicas the most
	// replicas that it has had in that role.
	Led      string `json:"master_of_history,omitempty"`
	Replicas int    `json:"replicas,omitempty"`
	// NamedAs is the address that sentinels gave for it in that role.
	NamedAs string `json:"named_as,omitempty"`
	GroupID string `json:"group_id,omitempty"`
	// Saved is what a shutdown saved.
	Saved finalSave `json:"saved,omitzero"`
}

// statePath has the port in it, since servers may share a folder.
func (r *Replicator) statePath() string {
	s := r.settings()
	return s.Path(fmt.Sprintf("replication-%d.state", replicationPort(s)))
}

// loadState, called without the lock, reads what the last run left.
func (r *Replicator) loadState() (origin replication.Origin, saved finalSave) {
	path := r.statePath()
	content, err := vfs.ReadFile(r.Files, path)
	if errors.Is(err, fs.ErrNotExist) {
		return replication.Origin{}, finalSave{}
	}
	state := savedState{Supervised: true}
	if err == nil {
		err = errors.Join(json.Unmarshal(content, &state), vfs.RemoveStale(r.Files, path))
	}
	if err != nil {
		r.hub.Log.Warn("cannot read the replication state, so assuming only that sentinels watch this server", "file", path, "error", err)
		state = savedState{Supervised: true}
	}
	r.hub.Do(func() {
		s := &r.supervision
		s.heardAt, s.namedAs, s.wanted, s.saved = r.hub.Now(), state.NamedAs, state, state
		r.node.SetGroupID(state.GroupID)
	})
	return replication.Origin{Supervised: true, Led: state.Led, Replicas: state.Replicas}, state.Saved
}

// updateState has the file brought up to date, in the background.
func (r *Replicator) updateState() {
	s := &r.supervision
	if s.closed {
		return
	}
	switch {
	case s.heardAt.IsZero():
		s.wanted = savedState{}
	case !r.node.IsMaster() || r.group != nil: // A member never resumes as master.
		s.wanted, s.namedAs = savedState{Supervised: true}, ""
	case r.standing != replication.Settled:
		// The replicas may still hold the last run's history.
		s.wanted.Supervised = true
	default:
		s.wanted = savedState{Supervised: true, Led: r.node.History().ID, Replicas: max(s.wanted.Replicas, r.countReplicas(isFollowing)), NamedAs: s.namedAs}
	}
	s.wanted.GroupID, s.wanted.Saved = r.node.GroupID(), finalSave{}
	if r.stopping.committed && r.stopping.saved && s.wanted.Led != "" {
		s.wanted.Saved = r.stopping.save
	}
	if s.wanted != s.saved && !s.saving {
		s.saving = true
		s.background.Go(r.saveState)
	}
}

func (r *Replicator) saveState() {
	s := &r.supervision
	var next savedState
	r.hub.Do(func() { next = s.wanted })
	for more := true; more; {
		if err := writeState(r.Files, r.statePath(), next); err != nil {
			r.hub.Log.Warn("cannot save the replication state: after a restart, this server may take writes before its role is confirmed", "error", err)
		}
		r.hub.Do(func() {
			s.saved, next = next, s.wanted
			more = next != s.saved
			s.saving = more
		})
	}
}

func writeState(files vfs.FS, path string, state savedState) error {
	if !state.Supervised {
		if err := files.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	content, err := json.Marshal(state)
	if err != nil {
		return err
	}
	return vfs.Replace(files, path, append(content, '\n'), 0o644)
}

// finalSave is the file that a shutdown saved, and the position of the data in it.
type finalSave struct {
	File    string `json:"file"`
	History string `json:"history"`
	Offset  int64  `json:"offset"`
}

// Saved follows a shutdown's successful save. If the master then starts with other
// data, that was no crash. It is called without the lock.
func (r *Replicator) Saved() {
	r.hub.Do(func() {
		r.stopping.saved = true
		r.updateState()
	})
}

// savedFile names the file that a start would load.
func savedFile(s *settings.Settings) string {
	if s.Appendonly {
		return filepath.Join(s.Appenddirname, s.Appendfilename)
	}
	return s.Dbfilename
}

// restored reports whether a snapshot has taken the place of what the shutdown saved.
// Other settings may just lead to a stale file, and an AOF that differs may be damaged.
func (r *Replicator) restored(loaded replication.Position, saved finalSave) bool {
	replaced := loaded.ID != saved.History || loaded.Offset != saved.Offset
	return saved.File == savedFile(r.settings()) && replaced && !r.Persistence.Origin().FromAOF && !r.Empty()
}
