// Package configcmd serves CONFIG.
package configcmd

import (
	"slices"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
)

// Register serves CONFIG on hub. REWRITE writes through fsys.
func Register(hub *session.Hub, fsys vfs.FS) {
	hub.BindAll(map[string]session.Handler{
		"config|get":       get,
		"config|set":       set,
		"config|resetstat": resetStat,
		"config|rewrite":   (&rewriter{hub: hub, fsys: fsys}).rewrite,
	})
}

func get(c *session.Client) error {
	var patterns []string
	for _, arg := range c.Args[2:] {
		patterns = append(patterns, string(arg))
	}
	pairs := c.Hub.Settings.Get(patterns...)
	c.Reply.Map(len(pairs))
	for _, pair := range pairs {
		c.Reply.BulkString(pair.Name)
		c.Reply.BulkString(pair.Value)
	}
	return nil
}

func set(c *session.Client) error {
	if len(c.Args)%2 != 0 {
		return resp.ErrSyntax
	}
	var pairs []settings.Pair
	for pair := range slices.Chunk(c.Args[2:], 2) {
		pairs = append(pairs, settings.Pair{Name: string(pair[0]), Value: string(pair[1])})
	}
	store := c.Hub.Settings
	apply := store.SetUnprotected
	if store.Current().EnableProtectedConfigs.Allows(c.Local()) {
		apply = store.Set
	}
	if err := apply(pairs...); err != nil {
		// Formatted, since a watcher's own reply must not replace the whole.
		return resp.Errorf("%v", err)
	}
	c.Reply.OK()
	return nil
}

func resetStat(c *session.Client) error {
	c.Hub.ResetStats()
	c.Reply.OK()
	return nil
}
