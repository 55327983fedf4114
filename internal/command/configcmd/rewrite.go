package configcmd

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/picket-ha/picket/internal/command/aclcmd"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
)

// rewriter serves CONFIG REWRITE.
type rewriter struct {
	hub  *session.Hub
	fsys vfs.FS
	// users is the latest copy. Each write reads it under writing, so a rewrite
	// that was overtaken cannot put older users in the file.
	users   atomic.Pointer[settings.Owned]
	writing sync.Mutex
}

// rewrite answers once the file is durable. Only its caller waits for the disk,
// since a server is told to rewrite just as clients arrive after its promotion.
// In a transaction, which is how Redis Sentinel sends it, the lock is held.
func (r *rewriter) rewrite(c *session.Client) error {
	r.users.Store(new(aclcmd.Owned(r.hub)))
	if !c.CanBlock() {
		err := r.write()
		if err == nil {
			c.Reply.OK()
		}
		return err
	}
	waiting := true
	c.Block(session.Block{Release: func() { waiting = false }})
	go func() {
		err := r.write()
		r.hub.Do(func() {
			if waiting {
				c.Resume(func() { answer(c, err) })
				c.Unblock()
			}
		})
	}()
	return nil
}

func (r *rewriter) write() error {
	r.writing.Lock()
	defer r.writing.Unlock()
	switch err := r.hub.Settings.Rewrite(r.fsys, *r.users.Load()); {
	case errors.Is(err, settings.ErrNoFile):
		return err
	case err != nil:
		r.hub.Log.Warn("CONFIG REWRITE failed", "error", err)
		return resp.Errorf("Rewriting config file: %v", err)
	}
	r.hub.Log.Info("Rewrote the config file", "path", r.hub.Settings.Current().File)
	return nil
}

// answer replies after the handler has returned, so it counts a failure itself.
func answer(c *session.Client, err error) {
	if err != nil {
		c.WriteError(err)
		c.Hub.Stats.Commands[c.Spec.ID].Failed++
	} else {
		c.Reply.OK()
	}
}
