// Package tracking tells clients when keys that they may have cached change.
package tracking

import (
	"maps"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
)

const (
	// redirectChannel carries invalidations to a client that speaks RESP2.
	redirectChannel = "__redis__:invalidate"
	// trimBatch bounds the keys dropped in one step after the limit is lowered.
	trimBatch = 1000
)

type clientSet map[*session.Client]struct{}

// Tracker knows which clients cache which keys. It goes by names alone, as Redis
// does: a change in any database counts.
type Tracker struct {
	hub     *session.Hub
	clients clientSet
	// readers holds IDs, so that it keeps no departed client in memory.
	readers  map[string]map[int64]struct{}
	items    int
	prefixes map[string]*broadcast
	pending  []*broadcast
	keys     []command.Key
}

// broadcast is the clients that want every change under one prefix.
type broadcast struct {
	clients clientSet
	// changed maps the present unit's keys to who changed them.
	changed map[string]*session.Client
}

// Install serves CLIENT TRACKING and its companions.
func Install(e *engine.Engine) *Tracker {
	t := &Tracker{hub: e.Hub, clients: clientSet{}, readers: map[string]map[int64]struct{}{}, prefixes: map[string]*broadcast{}}
	e.Hub.BindAll(map[string]session.Handler{
		"client|tracking": t.configure, "client|caching": caching,
		"client|getredir": getRedirect, "client|trackinginfo": describe,
	})
	e.Hub.OnReset(t.disable)
	e.Hub.OnTick(func() { t.trim(0) })
	e.Hub.Info.Add(info.Stats, func(w *info.Writer) {
		w.Int("tracking_total_keys", len(t.readers))
		w.Int("tracking_total_items", t.items)
		w.Int("tracking_total_prefixes", len(t.prefixes))
	})
	return t
}

// AfterCommand remembers the keys that a command has read.
func (t *Tracker) AfterCommand(c *session.Client) {
	// A script reads on behalf of its caller.
	caller := t.hub.Current()
	if len(t.clients) == 0 || caller == nil || caller.Tracking == nil {
		return
	}
	mode := caller.Tracking
	wanted := !mode.Broadcast && (!mode.OptIn || mode.Caching) && (!mode.OptOut || !mode.Caching)
	if wanted && c.Spec.Has(command.ReadOnly) && c.Spec.Categories&command.CatScripting == 0 {
		t.keys = c.Spec.AppendKeys(t.keys[:0], c.Args)
		t.trim(len(t.keys))
		for _, key := range t.keys {
			t.remember(caller, c.Args[key.Index])
		}
	}
	// CLIENT CACHING covers the next command, or the whole of a transaction.
	if c == caller && c.Spec.Root().Name != "client" && !engine.CallOf(c).InTransaction() {
		mode.Caching = false
	}
}

func (t *Tracker) remember(c *session.Client, key []byte) {
	ids := t.readers[string(key)]
	if ids == nil {
		ids = map[int64]struct{}{}
		t.readers[string(key)] = ids
	}
	t.items -= len(ids)
	if len(ids) > 2*len(t.clients) {
		// A key that never changes would otherwise collect every client that ever read it.
		maps.DeleteFunc(ids, func(id int64, _ struct{}) bool { return t.reader(id) == nil })
	}
	ids[c.ID] = struct{}{}
	t.items += len(ids)
}

func (t *Tracker) reader(id int64) *session.Client {
	if c := t.hub.Client(id); c != nil && c.Tracking != nil && !c.Tracking.Broadcast {
		return c
	}
	return nil
}

// trim makes room for more keys by invalidating some that have not changed.
func (t *Tracker) trim(room int) {
	limit := t.hub.Settings.Current().TrackingTableMaxKeys
	excess := min(len(t.readers)+room-limit, room+trimBatch)
	if limit == 0 || excess <= 0 {
		return
	}
	for key := range t.readers {
		t.invalidate(key, nil)
		excess--
		if excess == 0 {
			return
		}
	}
}

// KeyChanged tells the key's readers, and notes it for the next broadcast.
func (t *Tracker) KeyChanged(key []byte, writer *session.Client) {
	if len(t.readers)+len(t.prefixes) == 0 {
		return
	}
	name := string(key)
	t.invalidate(name, writer)
	for prefix, b := range t.prefixes {
		if !strings.HasPrefix(name, prefix) {
			continue
		}
		if b.changed == nil {
			b.changed = map[string]*session.Client{}
			t.pending = append(t.pending, b)
		}
		b.changed[name] = writer
	}
}

func (t *Tracker) invalidate(key string, writer *session.Client) {
	for id := range t.readers[key] {
		if c := t.reader(id); c != nil && (c != writer || !c.Tracking.NoLoop) {
			t.send(c, func(out *resp.Writer) { out.Strings(key) })
		}
	}
	t.items -= len(t.readers[key])
	delete(t.readers, key)
}

// SendBroadcasts tells the followers of each prefix what the unit has changed.
func (t *Tracker) SendBroadcasts() {
	for _, b := range t.pending {
		all := slices.Sorted(maps.Keys(b.changed))
		for c := range b.clients {
			keys := all
			if c.Tracking.NoLoop {
				keys = slices.DeleteFunc(slices.Clone(all), func(key string) bool { return b.changed[key] == c })
			}
			if len(keys) > 0 {
				t.send(c, func(out *resp.Writer) { out.Strings(keys...) })
			}
		}
		b.changed = nil
	}
	t.pending = nil
}

// KeysReplaced tells every tracking client to drop its whole cache.
func (t *Tracker) KeysReplaced() {
	for c := range t.clients {
		t.send(c, (*resp.Writer).Null)
	}
	t.readers, t.items = map[string]map[int64]struct{}{}, 0
}

func (t *Tracker) send(c *session.Client, writeKeys func(*resp.Writer)) {
	target, redirect := c, c.Tracking.Redirect
	if redirect != 0 {
		target = t.hub.Client(redirect)
	}
	switch {
	case target == nil:
		c.Tracking.BrokenRedirect = true
		if c.Reply.RESP3 {
			out := c.OutputAfterReply()
			out.Push(2)
			out.BulkString("tracking-redir-broken")
			out.Int64(redirect)
		}
	case target.Reply.RESP3:
		out := target.OutputAfterReply()
		out.Push(2)
		out.BulkString("invalidate")
		writeKeys(out)
	case redirect != 0 && target.Subscribed():
		out := target.OutputAfterReply()
		out.Push(3)
		out.BulkString("message")
		out.BulkString(redirectChannel)
		writeKeys(out)
	}
}

func (t *Tracker) enable(c *session.Client, mode *session.Tracking) {
	t.disable(c)
	c.Tracking, t.clients[c] = mode, struct{}{}
	for _, prefix := range mode.Prefixes {
		if t.prefixes[prefix] == nil {
			t.prefixes[prefix] = &broadcast{clients: clientSet{}}
		}
		t.prefixes[prefix].clients[c] = struct{}{}
	}
}

func (t *Tracker) disable(c *session.Client) {
	if c.Tracking == nil {
		return
	}
	t.SendBroadcasts()
	for _, prefix := range c.Tracking.Prefixes {
		delete(t.prefixes[prefix].clients, c)
		if len(t.prefixes[prefix].clients) == 0 {
			delete(t.prefixes, prefix)
		}
	}
	c.Tracking = nil
	delete(t.clients, c)
}
