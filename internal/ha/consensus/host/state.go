package host

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/ha/role"
	"github.com/picket-ha/picket/internal/persistence/vfs"
)

const saveRetry = 100 * time.Millisecond

// statePath has the port in it, since servers may share a folder. It needs no lock.
func (q *Mode) statePath() string {
	s := q.settings()
	return s.Path(fmt.Sprintf("quorum-%d.state", role.Port(s)))
}

// recall decides whether the server starts as a member. A formed group outranks
// the config: a master that lost the line would acknowledge writes by itself.
func (q *Mode) recall() (err error) {
	q.recalled, err = readState(q.replicator.Files, q.statePath())
	if err != nil {
		return fmt.Errorf("cannot read %s: %w; without that file, this member would rejoin once every other has answered it", q.statePath(), err)
	}
	members := q.settings().QuorumMembers
	if len(members) == 0 && q.recalled != nil && q.recalled.Latest.Term > 0 {
		members = q.recalled.Latest.Members
		q.hub.Log.Warn("quorum-members is not set, but this server has been a member; to leave quorum mode, remove its state file", "file", q.statePath())
	}
	if len(members) == 0 {
		return nil
	}
	q.self, err = q.findSelf(q.settings(), members)
	if err != nil {
		return fmt.Errorf("quorum-members: %w", err)
	}
	return vfs.RemoveStale(q.replicator.Files, q.statePath())
}

func readState(files vfs.FS, path string) (*consensus.State, error) {
	content, err := vfs.ReadFile(files, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	// A file that names no term must not pass for one that has promised nothing.
	state := consensus.State{Promised: -1}
	if err := json.Unmarshal(content, &state); err != nil {
		return nil, err
	}
	return &state, errors.Join(checkGroup(state.Group), checkMark(state.Latest), checkCounts(state.Promised, state.Floor.Term, state.Floor.Offset))
}

// save runs without the lock, and tries until it succeeds.
func (q *Mode) save(state consensus.State) {
	content, _ := json.Marshal(state) // None of its fields can fail.
	for warned := false; ; warned = true {
		err := vfs.Replace(q.replicator.Files, q.statePath(), append(content, '\n'), 0o644)
		q.saveFails.Store(err != nil)
		if err == nil {
			q.hub.Do(q.member.Saved)
			return
		}
		if !warned {
			q.hub.Log.Error("cannot write the quorum state file; until it can, this member takes no part in a new term", "error", err)
		}
		select {
		case <-q.lifetime.Done():
			return
		case <-time.After(saveRetry):
		}
	}
}
