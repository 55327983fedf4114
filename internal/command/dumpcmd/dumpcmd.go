// Package dumpcmd serves DUMP, RESTORE and MIGRATE, which move single keys
// between servers in the format of RDB.
package dumpcmd

import (
	"crypto/tls"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// Commands holds what the three commands keep between calls.
type Commands struct {
	dumper    rdb.Dumper
	idle      idleTargets
	clientTLS func() *tls.Config
}

// Register binds the commands. MIGRATE uses clientTLS if tls-cluster is on.
func Register(e *engine.Engine, clientTLS func() *tls.Config) *Commands {
	m := &Commands{clientTLS: clientTLS, idle: idleTargets{byAddress: map[string]*target{}}}
	e.Bind(map[string]engine.Handler{"dump": m.dump, "restore": restore, "restore-asking": restore, "migrate": m.migrate})
	e.Hub.Info.Add(info.Stats, func(w *info.Writer) { w.Int("migrate_cached_sockets", m.idle.len()) })
	return m
}

// Close closes MIGRATE's idle connections.
func (m *Commands) Close() { m.idle.closeAll() }

func (m *Commands) payload(c *engine.Call, item keyspace.Item) []byte {
	return m.dumper.Append(c.Scratch(0), item.Value(), c.Settings().RDBCompression)
}

func (m *Commands) dump(c *engine.Call) error {
	if item, found := c.Lookup(c.Args[1]); found {
		c.Reply.Bulk(m.payload(c, item))
	} else {
		c.Reply.Null()
	}
	return nil
}

type restoreOptions struct {
	replace, absolute bool
	// usage carries IDLETIME or FREQ.
	usage rdb.Entry
}

func parseRestoreOptions(args [][]byte) (o restoreOptions, err error) {
	for ; len(args) > 0; args = args[1:] {
		var n int64
		switch word, hasValue := args[0], len(args) > 1; {
		case words.Is(word, "replace"):
			o.replace = true
		case words.Is(word, "absttl"):
			o.absolute = true
		case words.Is(word, "idletime") && hasValue && !o.usage.HasFrequency:
			n, err = arg.Int(args[1])
			if err == nil && n < 0 {
				err = resp.Error("ERR Invalid IDLETIME value, must be >= 0")
			}
			o.usage.Idle, o.usage.HasIdle, args = min(n, math.MaxInt32), true, args[1:]
		case words.Is(word, "freq") && hasValue && !o.usage.HasIdle:
			n, err = arg.Int(args[1])
			if err == nil && (n < 0 || n > math.MaxUint8) {
				err = resp.Error("ERR Invalid FREQ value, must be >= 0 and <= 255")
			}
			o.usage.Frequency, o.usage.HasFrequency, args = uint8(n), true, args[1:]
		default:
			err = resp.ErrSyntax
		}
		if err != nil {
			return o, err
		}
	}
	return o, nil
}

func restore(c *engine.Call) error {
	key := c.Args[1]
	options, err := parseRestoreOptions(c.Args[4:])
	if err != nil {
		return err
	}
	_, exists := c.LookupForWrite(key)
	if exists && !options.replace {
		return resp.Error("BUSYKEY Target key name already exists.")
	}
	deadline, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	} else if deadline < 0 {
		return resp.Error("ERR Invalid TTL value, must be >= 0")
	}
	v, err := rdb.Restore(c.Args[3], c.Settings().Limits)
	if errors.Is(err, rdb.ErrPayloadFooter) {
		return resp.Error("ERR DUMP payload version or checksum are wrong")
	} else if err != nil {
		c.Hub.Log.Debug("refused a payload of RESTORE", "error", err)
		return resp.Error("ERR Bad data format")
	}

	relative := deadline != keyspace.NoDeadline && !options.absolute
	if relative {
		var fits bool
		deadline, fits = number.Add(deadline, c.Now())
		if !fits {
			return resp.Error("ERR invalid expire time in 'restore' command")
		}
	}
	if deadline != keyspace.NoDeadline && c.DeadlineHasPassed(deadline) {
		if exists {
			c.DeleteAsEffect(key)
		}
		c.Reply.OK()
		return nil
	}
	c.Delete(key)
	c.Put(key, v, deadline)
	item, _ := c.Table().Find(key)
	item.SetAccess(dataset.UsageOf(c.Settings(), time.UnixMilli(c.Now())).Access(&options.usage))
	c.Notify(settings.EventGeneric, "restore", key)
	if relative && c.Replicating() {
		effect := append(slices.Clone(c.Args[1:]), []byte("ABSTTL"))
		effect[1] = strconv.AppendInt(nil, deadline, 10)
		c.Replicate("RESTORE", effect...)
	}
	c.Reply.OK()
	return nil
}
