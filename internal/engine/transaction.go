package engine

import (
	"strings"

	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/words"
)

// queuedOverhead is about what one argument takes beside its bytes.
const queuedOverhead = 32

type transaction struct {
	open        bool
	executing   bool
	refused     bool // a command could not be queued
	queue       []queued
	queuedBytes int64
	// EXEC needs what any queued command needs, and is barred where any is.
	needed, barred command.Flags
	access         command.Access

	watches     map[dbKey]bool // whether the key existed when it was watched
	watchBroken bool
}

type queued struct {
	spec *command.Spec
	args [][]byte
}

func (e *Engine) bindTransactions() {
	e.Bind(map[string]Handler{"multi": multi, "exec": exec, "discard": discard, "watch": watch, "unwatch": unwatch})
}

func controlsTransaction(spec *command.Spec) bool {
	switch spec.Name {
	case "exec", "discard", "multi", "watch", "quit", "reset":
		return true
	}
	return false
}

// queues reports whether a command would wait for EXEC instead of running.
func (c *Call) queues(spec *command.Spec) bool { return c.open && !controlsTransaction(spec) }

// InTransaction reports whether the client is between MULTI and the end of EXEC.
func (c *Call) InTransaction() bool { return c.open || c.executing }

// checkDatabases has a quorum member refuse its master's transaction as a
// whole if that names a database which it lacks. Found out only by EXEC, that
// would leave half of the writes, some of them in the wrong database.
func (c *Call) checkDatabases(spec *command.Spec, args [][]byte) error {
	if c.Kind != session.Master || !c.Engine.QuorumMember {
		return nil
	}
	for i := 1; i < len(args); i++ {
		if spec.Name == "select" || spec.Name == "swapdb" || spec.Name == "move" && i == 2 ||
			spec.Name == "copy" && i > 3 && words.Is(args[i-1], "db") {
			if _, err := c.ParseDB(args[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Call) enqueue(spec *command.Spec, args [][]byte, flags command.Flags, access command.Access) {
	c.Reply.Status("QUEUED")
	if c.refused || c.watchBroken {
		return // it will never run
	}
	kept, size := CloneArgs(args)
	c.queue = append(c.queue, queued{spec, kept})
	c.queuedBytes += int64(size + len(args)*queuedOverhead)
	c.needed |= flags & (command.Write | command.ReadOnly | command.DenyOOM | command.MayReplicate | command.NoAsyncLoading)
	c.barred |= ^flags & (command.Loading | command.Stale)
	c.access = max(c.access, access)
	c.EnforceInputLimit(c.queuedBytes, c.Settings().ClientQueryBufferLimit)
}

// CloneArgs copies arguments out of the read buffer, and returns their total size.
func CloneArgs(args [][]byte) (kept [][]byte, size int) {
	for _, arg := range args {
		size += len(arg)
	}
	kept = make([][]byte, len(args))
	store := make([]byte, 0, size)
	for i, arg := range args {
		store = append(store, arg...)
		kept[i] = store[len(store)-len(arg) : len(store) : len(store)]
	}
	return kept, size
}

func multi(c *Call) error {
	if c.open {
		return resp.Error("ERR MULTI calls can not be nested")
	}
	c.open = true
	c.Reply.OK()
	return nil
}

func discard(c *Call) error {
	if !c.open {
		return resp.Error("ERR DISCARD without MULTI")
	}
	c.discardTransaction()
	c.Reply.OK()
	return nil
}

func (c *Call) discardTransaction() {
	c.dropWatches()
	c.transaction = transaction{}
}

func abortedBy(cause resp.Error) resp.Error {
	return resp.Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(string(cause), "ERR "))
}

func exec(c *Call) error {
	if !c.open {
		return resp.Error("ERR EXEC without MULTI")
	}
	queue, refused, watchFailed := c.queue, c.refused, c.watchBroken || c.watchedKeyExpired()
	c.discardTransaction()
	switch {
	case refused:
		return resp.Error("EXECABORT Transaction discarded because of previous errors.")
	case watchFailed:
		c.Reply.NullArray()
		return nil
	}

	c.executing = true
	c.Reply.Array(len(queue))
	for _, next := range queue {
		// Rights may have changed since the command was queued.
		denial := c.Authorize(next.spec, next.args, acl.InMulti)
		if denial != nil {
			c.WriteError(denial.ExecReply())
			continue
		}
		_ = c.Invoke(next.spec, next.args) // an error is one element of the reply
	}
	c.executing = false
	return nil
}

func watch(c *Call) error {
	if c.open {
		return resp.Error("ERR WATCH inside MULTI is not allowed")
	}
	if c.watches == nil {
		c.watches = map[dbKey]bool{}
	}
	for _, key := range c.Args[1:] {
		name := dbKey{c.DB, string(key)}
		if _, watching := c.watches[name]; watching {
			continue
		}
		c.watches[name] = c.Engine.lives(c.DB, key)
		if c.Engine.watched[name] == nil {
			c.Engine.watched[name] = map[*Call]struct{}{}
		}
		c.Engine.watched[name][c] = struct{}{}
	}
	c.Reply.OK()
	return nil
}

func unwatch(c *Call) error {
	c.dropWatches()
	c.watchBroken = false
	c.Reply.OK()
	return nil
}

func (c *Call) dropWatches() {
	for name := range c.watches {
		delete(c.Engine.watched[name], c)
		if len(c.Engine.watched[name]) == 0 {
			delete(c.Engine.watched, name)
		}
	}
	c.watches = nil
}

func (c *Call) watchedKeyExpired() bool {
	for name, existed := range c.watches {
		if existed && !c.Engine.lives(name.db, []byte(name.key)) {
			return true
		}
	}
	return false
}

// breakWatches follows a change to a key. Going from absent to absent, as when
// a key that had already expired is removed, is no change.
func (e *Engine) breakWatches(db int, key []byte) {
	watchers := e.watched[dbKey{db, string(key)}]
	if len(watchers) == 0 {
		return
	}
	name, exists := dbKey{db, string(key)}, e.lives(db, key)
	for c := range watchers {
		if exists || c.watches[name] {
			c.watchBroken = true
			c.dropWatches()
		}
	}
}

func (e *Engine) lives(db int, key []byte) bool {
	item, found := e.Keys.DB(db).Find(key)
	return found && !item.Expired(e.now)
}
