package sentinel

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/command/aclcmd"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const (
	saveRetryDelay = time.Second

	errSaveFailed resp.Error = "ERR Failed to save config. Check server logs."
)

// saver writes the state outside the lock. All changes that are made during one
// write share the next, so a hundred elections do not cost a hundred fsyncs.
//
// If a write fails, the sentinel goes on from memory, as Redis Sentinel does. It
// could then vote twice, but only by restarting within that election. Holding
// back would let one full disk leave the group without a master.
type saver struct {
	store   *store
	changed chan struct{}
	// triedVersion is the last whose save has ended. It is above savedVersion while the disk fails.
	savedVersion, triedVersion uint64
	// tried holds back a vote until the save of the version that records it has ended.
	tried   transport.Gate
	waiting []*saveWaiter
}

// saveWaiter is an operator whose command is answered once its effect is saved.
type saveWaiter struct {
	client  *session.Client
	version uint64
}

func (s *sentinel) runSaver() {
	var retry <-chan time.Time
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-s.changed:
		case <-retry:
		}
		failing, err := retry != nil, s.save()
		switch {
		case err != nil && !failing:
			s.hub.Log.Error("cannot save the sentinel's state; until it can, a restart would lose its votes and changes", "error", err)
		case err == nil && failing:
			s.hub.Log.Info("the sentinel's state is saved again")
		}
		retry = nil
		if err != nil {
			retry = time.After(saveRetryDelay)
		}
	}
}

// save writes the state if it has changed. One goroutine at a time calls it.
func (s *sentinel) save() error {
	var snapshot config
	var users settings.Owned
	s.hub.Do(func() {
		if s.machine.Version() != s.savedVersion {
			snapshot, users = config{s.machine.State(), s.denyScriptsReconfig, s.proxySpecs}, aclcmd.Owned(s.hub)
		}
	})
	if snapshot.Version == 0 {
		return nil
	}
	err := s.store.save(snapshot, users)
	s.tried.Open(int64(snapshot.Version))
	s.feed(func(m *core.Machine, now time.Time) {
		if err == nil {
			s.savedVersion = snapshot.Version
		}
		s.triedVersion = snapshot.Version
		m.Saved(now, snapshot.State)
		s.answerWaiters(snapshot.Version, err)
	})
	return err
}

// replyWhenSaved answers the running command once the present state is on disk.
func (s *sentinel) replyWhenSaved(c *session.Client) {
	w := &saveWaiter{c, s.machine.Version()}
	s.waiting = append(s.waiting, w)
	c.Block(session.Block{Release: func() {
		s.waiting = slices.DeleteFunc(s.waiting, func(other *saveWaiter) bool { return other == w })
	}})
}

func (s *sentinel) answerWaiters(version uint64, err error) {
	for _, w := range slices.Clone(s.waiting) {
		if w.version > version {
			continue
		}
		w.client.Resume(func() {
			if err != nil {
				w.client.WriteError(errSaveFailed)
			} else {
				w.client.Reply.OK()
			}
		})
		w.client.Unblock()
	}
}
