package differential

import (
	"slices"
	"strings"
)

// exempt lists the commands that no sequence holds. They stop the server, change
// its role, take over the connection or write files, and their own
// packages test them.
func exempt(name string) bool {
	return isAddition(name) || slices.Contains(words(`shutdown replicaof slaveof failover sync psync replconf monitor bgsave bgrewriteaof save
		module|load module|loadex module|unload script|debug`), name)
}

// isAddition reports whether Redis 7.0 lacks a command.
func isAddition(name string) bool {
	return name == "client|setinfo" || strings.HasPrefix(name, "quorum")
}

func operatorGrammars() map[string][]string {
	return map[string][]string{
		"acl|setuser":  {"username rule...", "username ('on' set-password) rule rule rule..."},
		"acl|log":      {"[count]", "[count]", "RESET"},
		"acl|genpass":  {"[bits]"},
		"client|kill":  {"ID client-id [SKIPME <YES|NO>]", "USER username [TYPE <NORMAL|PUBSUB>]", "'{address}'"},
		"client|list":  {"ID client-id...", "TYPE PUBSUB"},
		"client|pause": {"'0' [WRITE|ALL]"},
		"config|set":   configGrammars(),
		"config|get":   {"parameter..."},
		"hello":        {"[(protover [AUTH (username password)] [SETNAME clientname])]"},
		"info":         {"<COMMANDSTATS|ERRORSTATS|KEYSPACE|STATS|CLUSTER|NOSUCH>..."},
		"debug": {
			"DIGEST-VALUE key...", "POPULATE ('0' [(prefix [threshold])])", "SLEEP ('0')", "SET-ACTIVE-EXPIRE ('0')",
			"PROTOCOL sample", "ERROR prefix", "OBJECT key", "STRINGMATCH-LEN-NOSUCH",
		},
	}
}

// tunables are the directives that a sequence may set, with their values. Each is
// put back before the next sequence.
func tunables() [][2]string {
	return [][2]string{
		{"hash-max-listpack-entries", "size"}, {"hash-max-listpack-value", "size"}, {"set-max-intset-entries", "size"},
		{"zset-max-listpack-entries", "size"}, {"zset-max-ziplist-value", "size"}, {"list-max-listpack-size", "integer"},
		{"stream-node-max-entries", "size"}, {"stream-node-max-bytes", "size"},
		{"maxmemory-policy", "policy"}, {"maxmemory-samples", "integer"}, {"lfu-log-factor", "integer"},
		{"acllog-max-len", "size"}, {"acl-pubsub-default", "channel-default"},
		{"lazyfree-lazy-user-del", "yes-no"}, {"rdbcompression", "yes-no"}, {"latency-tracking-info-percentiles", "percentiles"},
		{"notify-keyspace-events", "events"}, {"repl-backlog-ttl", "integer"}, {"auto-aof-rewrite-min-size", "size"},
	}
}

func configGrammars() []string {
	var pairs []string
	for _, tunable := range tunables() {
		pairs = append(pairs, "('"+tunable[0]+"' "+tunable[1]+")")
	}
	choice := "<" + strings.Join(pairs, "|") + ">"
	return []string{choice, choice + "..."}
}

func addOperatorWords(v vocabulary) {
	v.define("nothing", oneOf(""))
	v.define("string", among("a 1"))
	v.define("username", among("ann ann ann bob"))
	v.define("set-password", oneOf(">pw"))
	v.define("password", among("pw pw pw other"))
	v.define("rule", mostly(
		among(`on on >pw nopass +@all +@all allkeys allchannels ~s* ~?1 %R~* %W~l* %RW~h* &c* +@read +@write -@write -@dangerous
			+@string -@hash +@connection +@pubsub +@transaction +@scripting -get +set -del +client|id -client|list +select|0`),
		oneOf("off", "reset", "resetkeys", "resetchannels", "resetpass", "nocommands", "clearselectors", "<pw", "<other", "#abc",
			"#"+strings.Repeat("ab", 32), "!"+strings.Repeat("ab", 32), "(+@read ~*)", "(+set ~s2 &d1)", "(+get", "~e*)", "(on)",
			"+nosuch", "-@nosuch", "%X~a", "+config|nosuch", "-select|0", "sanitize-payload", "skip-sanitize-payload")))
	v.define("categoryname category", among("string hash stream geo blocking transaction keyspace dangerous fast nosuch"))
	v.define("bits", among("1 5 128 4096 4097 0"))
	v.define("command command-name", among("get set xadd zunionstore sort eval object|encoding config|get nosuch"))
	v.define("protover", among("2 3 3 4"))
	v.define("clientname connection-name", oneOf("one", "two", "", "a b"))
	v.define("client-id", among("{0} {1} {2} 999999999"))
	v.define("prefix", among("s s1 h l"))
	v.define("sample", among("string integer double bignum null array set map attrib push verbatim true false nosuch"))
	v.define("event", among("command nosuch"))
	v.define("size", mostly(between(0, 8), among("30 64 1kb 1k 2MB")))
	v.define("policy", among("noeviction allkeys-lru allkeys-lfu volatile-lfu volatile-ttl"))
	v.define("channel-default", among("allchannels resetchannels"))
	v.define("yes-no", among("yes no YES"))
	v.define("percentiles", oneOf("50 99.9", "", "101", "0 100"))
	v.define("events", oneOf("KEA", "Eg$", "Klsh", "Eztxm", "EAm", "", "Q"))
	v.define("parameter", func(s *source) string {
		return pick(s, pick(s, tunables()...)[0], pick(s, "*-max-*-entries", "MAXMEMORY-POLICY", "lfu-*", "nosuch"))
	})
}
