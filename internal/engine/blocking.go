package engine

import (
	"container/list"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/store/value"
)

// Wait says what a blocking command waits for.
type Wait struct {
	// The command is tried again when one of Keys has changed and holds a Type.
	Keys [][]byte
	Type value.Type
	// AnyChange also has it tried when a key is deleted or holds another type.
	AnyChange bool
	// Ready, if set, says whether a key's value of that Type is worth a try.
	Ready func(key []byte, v value.Value) bool
	// Timeout is zero for none. The reply at a timeout is a null array.
	Timeout time.Duration
	// Args, if set, replace the command's own on later tries: XREAD pins "$" so.
	Args [][]byte
}

type waiter struct {
	Wait
	places   map[*waitList]*list.Element
	readyKey []byte
	stays    bool
}

// waitList is the clients blocked on one key, first come first.
type waitList struct {
	name      dbKey
	calls     list.List
	signaled  bool
	anyChange int // how many of them wait with AnyChange
}

type waitLists struct {
	byKey map[dbKey]*waitList
	ready []*waitList
	held  bool
}

// WaitFor blocks the client, which must be one that CanBlock, instead of
// replying. The handler runs again when a key is ready; if it then calls WaitFor
// once more, the client keeps its place in line and its timeout.
func (c *Call) WaitFor(wait Wait) {
	if c.wait != nil {
		c.wait.stays = true
		return
	}
	if wait.Args == nil {
		wait.Args = c.Args
	}
	wait.Args, _ = CloneArgs(wait.Args)
	lists := &c.Engine.waiting
	c.wait = &waiter{Wait: wait, places: map[*waitList]*list.Element{}}
	for _, key := range wait.Keys {
		name := dbKey{c.DB, string(key)}
		line := lists.byKey[name]
		if line == nil {
			line = &waitList{name: name}
			lists.byKey[name] = line
		}
		if c.wait.places[line] == nil {
			c.wait.places[line] = line.calls.PushBack(c)
			if wait.AnyChange {
				line.anyChange++
			}
		}
	}
	c.wait.Keys = nil
	c.Block(session.Block{Timeout: wait.Timeout, TimedOut: (*resp.Writer).NullArray, Release: c.leaveLines})
}

// ReadyKey returns the key that a blocked command is being tried again for,
// which is the one to serve it from. On the first try it returns false.
func (c *Call) ReadyKey() ([]byte, bool) {
	if c.wait == nil {
		return nil, false
	}
	return c.wait.readyKey, true
}

// Wake has the clients that are blocked on key look at it again. Every write
// but Amend does so by itself.
func (c *Call) Wake(key []byte) { c.Engine.waiting.signalKey(c.DB, key) }

func (c *Call) leaveLines() {
	for line, place := range c.wait.places {
		if c.wait.AnyChange {
			line.anyChange--
		}
		line.calls.Remove(place)
		if line.calls.Len() == 0 {
			delete(c.Engine.waiting.byKey, line.name)
		}
	}
	c.wait = nil
}

// InterruptBlocked ends every blocked client's wait with err, and disconnects it.
func (e *Engine) InterruptBlocked(err error) {
	for _, c := range e.Hub.Clients() {
		if c.Interrupt(err) {
			c.CloseAfterReply()
		}
	}
}

// HoldWaiters keeps blocked clients from being served, or lets them be again.
// The latter must be done between commands.
func (e *Engine) HoldWaiters(held bool) {
	e.waiting.held = held
	if !held && !e.Loading && !e.abandoned {
		e.serveWaiters()
	}
}

func (w *waitLists) signalKey(db int, key []byte) {
	if len(w.byKey) > 0 {
		if line := w.byKey[dbKey{db, string(key)}]; line != nil {
			w.signal(line)
		}
	}
}

func (w *waitLists) signal(line *waitList) {
	if !line.signaled {
		line.signaled = true
		w.ready = append(w.ready, line)
	}
}

// serveWaiters runs between commands. Serving one client may ready more keys.
func (e *Engine) serveWaiters() {
	if e.Hub.Yielded() || e.waiting.held {
		return
	}
	for len(e.waiting.ready) > 0 {
		line := e.waiting.ready[0]
		e.waiting.ready[0], e.waiting.ready = nil, e.waiting.ready[1:]
		line.signaled = false
		e.serveLine(line)
	}
}

func (e *Engine) serveLine(line *waitList) {
	key := []byte(line.name.key)
	for next := line.calls.Front(); next != nil; {
		c := next.Value.(*Call)
		next = next.Next()
		item, found := e.Keys.DB(line.name.db).Find(key)
		found = found && !item.Expired(e.now)
		switch {
		case found && item.Type() == c.wait.Type:
			if c.wait.Ready == nil || c.wait.Ready(key, item.Value()) {
				c.retry(key)
			}
		case c.wait.AnyChange:
			c.retry(key)
		case !found && line.anyChange == 0:
			return // the clients ahead took all that there was
		}
	}
}

func (c *Call) retry(key []byte) {
	// What is handed to a client that has left is lost.
	if !c.Connected() || c.PeerLeft() {
		c.Kill()
		return
	}
	c.Resume(func() {
		c.wait.readyKey, c.wait.stays, c.Args = key, false, c.wait.Args
		denial := c.Authorize(c.Spec, c.Args, c.Extension.Context())
		if denial != nil {
			c.WriteError(denial.Reply())
		} else if c.RunHandler() != nil {
			c.Hub.Stats.Commands[c.Spec.ID].Failed++
		}
		c.Args = nil
		if !c.wait.stays {
			c.Unblock()
		}
		c.Engine.endUnit(c)
	})
}
