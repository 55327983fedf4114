package role

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/replication"
)

// memory is what a supervised server must know after a restart. Its file
// exists only while the server is supervised.
type memory struct {
	Supervised bool `json:"-"`
	// Led is the history that the server is the master of, and Replicas the most
	// replicas that it has had in that role.
	Led      string `json:"master_of_history,omitempty"`
	Replicas int    `json:"replicas,omitempty"`
	// NamedAs is the address that sentinels gave for it in that role.
	NamedAs string `json:"named_as,omitempty"`
	GroupID string `json:"group_id,omitempty"`
	// SavedAt is the position of the data that a shutdown saved.
	SavedAt string `json:"saved_at,omitempty"`
}

// memoryPath has the port in it, since servers may share a folder.
func (r *Replicator) memoryPath() string {
	s := r.settings()
	return s.Path(fmt.Sprintf("replication-%d.state", replicationPort(s)))
}

// recall, called without the lock, reads what the last run left.
func (r *Replicator) recall() (origin replication.Origin, savedAt string) {
	path := r.memoryPath()
	content, err := vfs.ReadFile(r.Files, path)
	if errors.Is(err, fs.ErrNotExist) {
		return replication.Origin{}, ""
	}
	m := memory{Supervised: true}
	if err == nil {
		err = errors.Join(json.Unmarshal(content, &m), vfs.RemoveStale(r.Files, path))
	}
	if err != nil {
		r.hub.Log.Warn("cannot read the replication state, so assuming only that sentinels watch this server", "file", path, "error", err)
		m = memory{Supervised: true}
	}
	r.hub.Do(func() {
		s := &r.supervision
		s.heardAt, s.namedAs, s.wanted, s.saved = r.hub.Now(), m.NamedAs, m, m
		r.node.SetGroupID(m.GroupID)
	})
	return replication.Origin{Supervised: true, Led: m.Led, Replicas: m.Replicas}, m.SavedAt
}

// remember has the file brought up to date, in the background.
func (r *Replicator) remember() {
	s := &r.supervision
	if s.closed {
		return
	}
	switch {
	case s.heardAt.IsZero():
		s.wanted = memory{}
	case !r.node.IsMaster() || r.group != nil: // A member never resumes as master.
		s.wanted, s.namedAs = memory{Supervised: true}, ""
	case r.standing != replication.Settled:
		// The replicas may still hold the last run's history.
		s.wanted.Supervised = true
	default:
		s.wanted = memory{Supervised: true, Led: r.node.History().ID, Replicas: max(s.wanted.Replicas, r.countReplicas(isFollowing)), NamedAs: s.namedAs}
	}
	s.wanted.GroupID, s.wanted.SavedAt = r.node.GroupID(), ""
	if r.stopping.committed && r.stopping.saved && s.wanted.Led != "" {
		s.wanted.SavedAt = r.stopping.position
	}
	if s.wanted != s.saved && !s.saving {
		s.saving = true
		s.background.Go(r.saveMemory)
	}
}

func (r *Replicator) saveMemory() {
	s := &r.supervision
	var next memory
	r.hub.Do(func() { next = s.wanted })
	for more := true; more; {
		if err := writeMemory(r.Files, r.memoryPath(), next); err != nil {
			r.hub.Log.Warn("cannot save the replication state: after a restart, this server may take writes before its role is confirmed", "error", err)
		}
		r.hub.Do(func() {
			s.saved, next = next, s.wanted
			more = next != s.saved
			s.saving = more
		})
	}
}

func writeMemory(files vfs.FS, path string, m memory) error {
	if !m.Supervised {
		if err := files.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	content, err := json.Marshal(m)
	if err != nil {
		return err
	}
	return vfs.Replace(files, path, append(content, '\n'), 0o644)
}

// Saved follows a shutdown's successful save. If the master then starts with other
// data, that was no crash. It is called without the lock.
func (r *Replicator) Saved() {
	r.hub.Do(func() {
		r.stopping.saved = true
		r.remember()
	})
}

func positionText(at replication.Position) string { return fmt.Sprintf("%s:%d", at.ID, at.Offset) }

// restored reports whether whole files have taken the place of those that the shutdown saved.
func (r *Replicator) restored(origin replication.Origin, savedAt string) bool {
	files := r.Persistence.Origin()
	whole := !origin.Estimated && !files.Repaired && !files.Failed
	return savedAt != "" && whole && !r.Empty() && positionText(origin.Position) != savedAt
}
