// Package memorycmd is MEMORY, and the Memory section of INFO.
package memorycmd

import (
	"fmt"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/text/words"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Hub.Info.Add(info.Memory, func(w *info.Writer) { writeInfo(e, w) })
	e.Bind(map[string]engine.Handler{
		"memory|usage": usage, "memory|stats": stats, "memory|doctor": doctor,
		"memory|malloc-stats": allocatorStats, "memory|purge": purge,
	})
}

// usage is exact and takes constant time, so SAMPLES is only checked.
func usage(c *engine.Call) error {
	for options := c.Args[3:]; len(options) > 0; options = options[2:] {
		if len(options) == 1 || !words.Is(options[0], "samples") {
			return resp.ErrSyntax
		}
		if samples, err := arg.Int(options[1]); err != nil {
			return err
		} else if samples < 0 {
			return resp.ErrSyntax
		}
	}
	if size, found := c.Table().Usage(c.Args[2]); found {
		c.Reply.Int64(size)
	} else {
		c.Reply.Null()
	}
	return nil
}

func stats(c *engine.Call) error {
	f, out, keys := measure(c.Engine), &c.Reply, c.Engine.Keys
	mark, count := out.Mark(), 0
	field := func(name string) *resp.Writer {
		count++
		out.BulkString(name)
		return out
	}
	field("peak.allocated").Int64(f.peak)
	field("total.allocated").Int64(f.used)
	field("startup.allocated").Int64(engine.StartupMemory)
	field("clients.slaves").Int64(f.replicas)
	field("clients.normal").Int64(f.clients)
	for db := range keys.Databases() {
		if keys.DB(db).Len() > 0 {
			field("db." + strconv.Itoa(db)).Map(2)
			out.BulkString("overhead.hashtable.main")
			out.Int64(keys.DB(db).Overhead())
			out.BulkString("overhead.hashtable.expires")
			out.Int(0) // deadlines are part of their keys
		}
	}
	field("overhead.total").Int64(f.used - f.dataset)
	field("keys.count").Int(keys.Len())
	field("keys.bytes-per-key").Int64(keys.Used() / int64(max(keys.Len(), 1)))
	field("dataset.bytes").Int64(f.dataset)
	field("dataset.percentage").Double(100 * ratio(f.dataset, f.used-engine.StartupMemory))
	field("peak.percentage").Double(100 * ratio(f.used, f.peak))
	field("allocator.allocated").Int64(f.used)
	field("allocator.active").Int64(f.used + f.slack)
	field("allocator-fragmentation.ratio").Double(ratio(f.used+f.slack, f.used))
	field("allocator-fragmentation.bytes").Int64(f.slack)
	field("fragmentation").Double(ratio(f.resident, f.used))
	field("fragmentation.bytes").Int64(f.resident - f.used)
	out.MapAt(mark, count)
	return nil
}

func doctor(c *engine.Call) error {
	// Below this the process's fixed cost outweighs the data, and ratios mislead.
	const significant = 32 << 20
	f := measure(c.Engine)
	var findings []string
	if f.resident-f.used > max(significant, f.used/2) {
		findings = append(findings, fmt.Sprintf("The process holds %d MB for %d MB in use. "+
			"MEMORY PURGE gives back what it can.", f.resident>>20, f.used>>20))
	}
	if f.clients > significant {
		findings = append(findings, fmt.Sprintf("Clients' buffers take %d MB. "+
			"CLIENT LIST shows whose; maxmemory-clients bounds them.", f.clients>>20))
	}
	if f.replicas > significant {
		findings = append(findings, fmt.Sprintf("%d MB wait to be sent to replicas. "+
			"INFO replication shows which one lags.", f.replicas>>20))
	}
	if findings == nil {
		findings = []string{"No memory problem found."}
	}
	c.Reply.Verbatim("txt", strings.Join(findings, "\n")+"\n")
	return nil
}

func allocatorStats(c *engine.Call) error {
	f := measure(c.Engine)
	c.Reply.Verbatim("txt", fmt.Sprintf("keys and values: %d\nindex: %d\nslab slack: %d\n"+
		"Go heap live: %d\nGo heap idle: %d\nGo runtime resident: %d\n",
		f.dataset, f.index, f.slack, f.runtime.Live, f.runtime.Idle, f.runtime.Resident))
	return nil
}

// purge leaves the slabs alone: they are compacted in the background anyway.
func purge(c *engine.Call) error {
	debug.FreeOSMemory()
	c.Reply.OK()
	return nil
}
