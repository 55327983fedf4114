package differential

import (
	"regexp"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func operatorMaskFor(name string) mask {
	switch name {
	case "client|id", "lastsave", "lolwut", "role", "memory|usage", "memory|doctor", "memory|malloc-stats", "memory|stats",
		"latency|doctor", "latency|histogram", "command|docs", "command|count", "function|dump":
		return kindOnly
	case "acl|cat", "command|list":
		return func(e exchange) wire.Reply {
			e.reply.Items = slices.DeleteFunc(e.reply.Items, func(name wire.Reply) bool { return isAddition(name.Text) })
			return sorted(e.reply, 1)
		}
	case "time":
		return func(e exchange) wire.Reply { return shape(e.reply) }
	case "acl|genpass":
		return replacing(`[0-9a-f]`, "x")
	case "client|info", "client|list":
		return func(e exchange) wire.Reply { return maskClients(e.reply) }
	case "client|getredir":
		return replacing(`^[1-9]\d*`, "id")
	case "debug":
		return replacing(`(at|refcount|serializedlength|lru|lru_seconds_idle):\w+| ql_.*`, "")
	case "hello":
		return hiding("id")
	case "client|trackinginfo":
		return func(e exchange) wire.Reply {
			e.reply.Items[3] = replacing(`^[1-9]\d*`, "id")(exchange{reply: e.reply.Items[3]})
			return e.reply
		}
	case "config|get":
		return func(e exchange) wire.Reply { return sorted(e.reply, 2) }
	case "function|list":
		return func(e exchange) wire.Reply { return sorted(e.reply, 1) }
	case "acl|list", "acl|getuser":
		return func(e exchange) wire.Reply { return sortCommandRules(e.reply) }
	case "acl|log":
		return eachItem(hiding("age-seconds", "client-info"))
	case "slowlog|get":
		return eachItem(func(e exchange) wire.Reply {
			for _, i := range []int{0, 1, 2, 4} {
				e.reply.Items[i] = shape(e.reply.Items[i])
			}
			return e.reply
		})
	case "command|info":
		return maskCommandInfo
	case "info":
		return maskInfo
	}
	if strings.HasSuffix(name, "|help") {
		return kindOnly
	}
	return nil
}

// sortCommandRules orders the rules for single commands, which Redis lists as its hash table has them.
func sortCommandRules(r wire.Reply) wire.Reply {
	r.Text = regexp.MustCompile(`( [+-][a-z][^ )]*)+`).ReplaceAllStringFunc(r.Text, func(rules string) string {
		kept := slices.DeleteFunc(slices.Sorted(strings.FieldsSeq(rules)), func(rule string) bool { return isAddition(rule[1:]) })
		return strings.Join(append([]string{""}, kept...), " ")
	})
	for i, item := range r.Items {
		r.Items[i] = sortCommandRules(item)
	}
	return r
}

func replacing(pattern, with string) mask {
	return func(e exchange) wire.Reply {
		e.reply.Text = regexp.MustCompile(pattern).ReplaceAllString(e.reply.Text, with)
		return e.reply
	}
}

func hiding(fields ...string) mask {
	return func(e exchange) wire.Reply {
		for i := 1; i < len(e.reply.Items); i += 2 {
			if slices.Contains(fields, e.reply.Items[i-1].Text) {
				e.reply.Items[i] = shape(e.reply.Items[i])
			}
		}
		return e.reply
	}
}

func eachItem(m mask) mask {
	return func(e exchange) wire.Reply {
		for i, item := range e.reply.Items {
			e.reply.Items[i] = m(exchange{reply: item})
		}
		return e.reply
	}
}

// maskClients keeps the names of all fields, and the values that a sequence decides.
func maskClients(r wire.Reply) wire.Reply {
	const volatile = `\b(id|addr|laddr|fd|age|idle|qbuf|qbuf-free|argv-mem|multi-mem|rbs|rbp|obl|oll|omem|tot-mem|events)=\S*`
	r = replacing(volatile+`|(redir)=[1-9]\d*`, "$1$2")(exchange{reply: r})
	r = replacing(`^txt:| lib-(name|ver)=\S*`, "")(exchange{reply: r})
	r.Text = strings.Join(slices.Sorted(strings.Lines(r.Text)), "")
	return r
}

// maskCommandInfo leaves out key specs and subcommands, which commandcmd's tests compare.
func maskCommandInfo(e exchange) wire.Reply {
	if len(e.request) == 2 {
		return kindOnly(e)
	}
	for i, entry := range e.reply.Items {
		e.reply.Items[i].Items = entry.Items[:min(len(entry.Items), 8)]
	}
	return e.reply
}

// maskInfo keeps the counters that a sequence decides.
func maskInfo(e exchange) wire.Reply {
	kept := regexp.MustCompile(`^(cmdstat_|errorstat_|db\d|keyspace_|expired_keys|pubsub|cluster_enabled|total_error_replies)`)
	hidden := `,(usec|usec_per_call|avg_ttl)=[\d.]+|cmdstat_replconf.*`
	if regexp.MustCompile(`cmdstat_(spop|scan|client.unblock)`).MatchString(e.reply.Text) || !e.request.has("commandstats") {
		// Redis counts other reads for SCAN TYPE, SPOP of a whole set, and blocked commands.
		hidden += `|keyspace_hits.*`
	}
	if regexp.MustCompile(`cmdstat_(eval|fcall)`).MatchString(e.reply.Text) {
		hidden += `|(errorstat_|total_error|failed_calls).*` // an error that a script hands on is counted differently
	}
	timed := regexp.MustCompile(hidden)
	masked := wire.Reply{Kind: wire.Array, Items: []wire.Reply{kindOnly(e)}}
	for _, line := range strings.Fields(e.reply.Text) {
		line = timed.ReplaceAllString(line, "")
		if kept.MatchString(line) {
			masked.Items = append(masked.Items, wire.Reply{Kind: wire.Status, Text: line})
		}
	}
	return sorted(masked, 1)
}
