package differential

import (
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// exchange is a request with its reply, and the reply before that one, which
// surround arranges to be of use.
type exchange struct {
	request  request
	reply    wire.Reply
	previous wire.Reply
}

// mask removes from a reply what may rightly differ.
type mask func(exchange) wire.Reply

// Times are integers that match within the time that a sequence took.
const (
	seconds      wire.Kind = 's'
	milliseconds wire.Kind = 'm'
)

func (c *catalog) mask(e exchange) wire.Reply {
	if e.reply.IsError() {
		// Lua's compiler words its complaints in its own way.
		if strings.HasPrefix(e.reply.Text, "ERR Error compiling") {
			return replacing(`(:\d+): .*`, "$1")(e)
		}
		return e.reply
	}
	if m := maskFor(c.nameOf(e.request)); m != nil && !e.reply.Nil {
		return m(e)
	}
	return e.reply
}

func maskFor(name string) mask {
	switch name {
	case "ttl", "expiretime":
		return func(e exchange) wire.Reply { return asTime(e.reply, seconds) }
	case "pttl", "pexpiretime":
		return func(e exchange) wire.Reply { return asTime(e.reply, milliseconds) }
	case "keys", "sinter", "sunion", "sdiff", "pubsub|channels", "pubsub|shardchannels":
		return func(e exchange) wire.Reply { return sorted(e.reply, 1) }
	case "smembers", "hkeys", "hvals":
		return func(e exchange) wire.Reply { return sortedIfHashed(e, e.reply, 1) }
	case "hgetall":
		return func(e exchange) wire.Reply { return sortedIfHashed(e, e.reply, 2) }
	case "scan", "sscan", "hscan", "zscan":
		return maskScan
	case "spop", "srandmember", "hrandfield", "zrandmember", "randomkey":
		return maskPicks
	case "sort", "sort_ro":
		return maskSort
	case "dump":
		return maskDump
	case "xpending":
		return maskPending
	case "xinfo|stream", "xinfo|consumers":
		return func(e exchange) wire.Reply { return maskStream(e.reply) }
	case "object|idletime", "object|freq", "object|refcount", "wait":
		return kindOnly
	}
	return operatorMaskFor(name)
}

func kindOnly(e exchange) wire.Reply { return wire.Reply{Kind: e.reply.Kind} }

func asTime(r wire.Reply, unit wire.Kind) wire.Reply {
	if r.Kind == wire.Integer && r.Int() >= 0 {
		r.Kind = unit
	}
	return r
}

// shape keeps a reply's types and lengths.
func shape(r wire.Reply) wire.Reply {
	bare := wire.Reply{Kind: r.Kind, Nil: r.Nil}
	for _, item := range r.Items {
		bare.Items = append(bare.Items, shape(item))
	}
	return bare
}

// sorted orders a reply's items in runs of the given length.
func sorted(r wire.Reply, run int) wire.Reply {
	runs := slices.Collect(slices.Chunk(r.Items, run))
	slices.SortStableFunc(runs, func(a, b []wire.Reply) int { return strings.Compare(a[0].String(), b[0].String()) })
	r.Items = slices.Concat(runs...)
	return r
}

func isCompact(encoding wire.Reply) bool {
	return encoding.Text == "listpack" || encoding.Text == "intset"
}

func sortedIfHashed(e exchange, r wire.Reply, run int) wire.Reply {
	if isCompact(e.previous) {
		return r
	}
	return sorted(r, run)
}

func maskScan(e exchange) wire.Reply {
	cursor, run := e.request.arg(2), 1
	switch strings.ToLower(e.request[0]) {
	case "scan":
		cursor = e.request.arg(1)
	case "hscan", "zscan":
		run = 2
	}
	if isCompact(e.previous) || e.previous.Nil {
		return e.reply
	}
	if cursor != "0" || !slices.Equal(e.request.after("COUNT"), []string{"1000"}) {
		return kindOnly(e)
	}
	return wire.Reply{Kind: e.reply.Kind, Items: []wire.Reply{e.reply.Items[0], sorted(e.reply.Items[1], run)}}
}

func leaves(r wire.Reply) (texts []string) {
	if r.Kind == wire.Bulk || r.Kind == wire.Double {
		return []string{r.Text}
	}
	for _, item := range r.Items {
		texts = append(texts, leaves(item)...)
	}
	return texts
}

// maskPicks hides random picks, if they come from the listing before them, and
// repeat only where the count is negative.
func maskPicks(e exchange) wire.Reply {
	listed, picked := 1, 1
	if name := strings.ToLower(e.request[0]); name == "hrandfield" || name == "zrandmember" {
		listed, picked = 2, max(len(e.request)-2, 1)
	}
	if e.previous.IsError() {
		return shape(e.reply)
	}
	left := slices.Collect(slices.Chunk(leaves(e.previous), listed))
	for choice := range slices.Chunk(leaves(e.reply), picked) {
		i := slices.IndexFunc(left, func(entry []string) bool { return slices.Equal(entry[:picked], choice) })
		if i < 0 {
			return wire.Reply{Kind: wire.Error, Text: "a wrong pick in " + e.reply.String()}
		}
		if !strings.HasPrefix(e.request.arg(2), "-") {
			left = slices.Delete(left, i, i+1)
		}
	}
	return shape(e.reply)
}

func maskSort(e exchange) wire.Reply {
	unsorted := leavesUnsorted(e.request)
	switch {
	case e.reply.Kind != wire.Array:
		return e.reply
	case unsorted && e.previous.Text == "hashtable" && e.request.has("LIMIT"):
		return wire.Reply{Kind: wire.Array, Items: make([]wire.Reply, len(e.reply.Items))}
	case unsorted && e.previous.Text == "hashtable", e.request.has("BY") && e.request.has("ALPHA"):
		return sorted(e.reply, 1)
	}
	return e.reply
}

// maskDump keeps the payloads that have one right form: compact, and too short to be compressed.
func maskDump(e exchange) wire.Reply {
	const framing, compressedFrom = 12, 20
	if encoding := e.previous.Text; (encoding == "int" || encoding == "intset") && len(e.reply.Text) < framing+compressedFrom &&
		e.reply.Text[1] != 0xc3 {
		return e.reply
	}
	return kindOnly(e)
}

func maskPending(e exchange) wire.Reply {
	for _, entry := range e.reply.Items {
		if len(e.request) > 3 && len(entry.Items) == 4 {
			entry.Items[2] = asTime(entry.Items[2], milliseconds)
		}
	}
	return e.reply
}

// maskStream works through the nested maps of XINFO.
func maskStream(r wire.Reply) wire.Reply {
	// The full form is also asked of replicas, whose nodes may have another size.
	texts := request(r.Strings())
	for i, item := range r.Items {
		switch label := texts.arg(i - 1); {
		case label == "radix-tree-nodes", label == "seen-time", label == "idle", label == "radix-tree-keys" && texts.has("entries"):
			r.Items[i] = shape(item)
		case label == "pending":
			for _, entry := range item.Items {
				delivered := &entry.Items[len(entry.Items)-2]
				*delivered = asTime(*delivered, milliseconds)
			}
		case label != "entries" && !strings.HasSuffix(label, "-entry"):
			r.Items[i] = maskStream(item)
		}
	}
	return r
}
