package settings

import (
	"errors"
	"maps"
	"slices"

	"github.com/picket-ha/picket/conf"
)

// refusedDirectives are those that a user relies on for something Picket
// does not do, so that ignoring them would mislead.
func refusedDirectives() []*directive {
	cluster := boolean(new(bool)).then(func(on bool) (bool, error) {
		if on {
			return false, errors.New("hash-slot clustering is not supported; run one master with replicas and sentinels")
		}
		return false, nil
	})
	return []*directive{
		define("cluster-enabled", "no", cluster, "`yes` stops the start: there is no hash-slot clustering.").is(conf.Immutable),
	}
}

// inertValue checks its argument as Redis would, and only remembers it.
type inertValue struct {
	name   string
	check  conf.Value
	values *map[string]string
}

func (v inertValue) Set(args []string) error {
	if err := v.check.Set(args); err != nil {
		return err
	}
	// Earlier snapshots share the map.
	values := map[string]string{}
	maps.Copy(values, *v.values)
	values[v.name] = v.check.String()
	*v.values = values
	return nil
}

func (v inertValue) String() string    { return (*v.values)[v.name] }
func (v inertValue) Lines() [][]string { return [][]string{{v.String()}} }

// inertDirectives tune parts of Redis that Picket does not have. Their help
// is the reason.
func (s *Settings) inertDirectives() []*directive {
	var (
		flag    = boolean(new(bool))
		anyText = text(new(string))
		anySize = size(new(int64), 0, maxInt64)
		number  = func(low, high int64) conf.Value { return integer(new(int64), low, high) }
		oneOf   = func(choices ...string) conf.Value { return enum(new(string), choices...) }
		row     = func(name, initial string, check conf.Value) *directive {
			return define(name, initial, inertValue{name, check, &s.inert}, "")
		}
		fixedRow = func(name, initial string, check conf.Value) *directive {
			return row(name, initial, check).is(conf.Immutable)
		}
	)
	because := func(reason string, group ...*directive) []*directive {
		for _, d := range group {
			d.Help = reason
		}
		return group
	}
	return slices.Concat(
		because("There is no jemalloc; the keyspace compacts itself.",
			row("activedefrag", "no", flag),
			row("active-defrag-cycle-min", "1", number(1, 99)),
			row("active-defrag-cycle-max", "25", number(1, 99)),
			row("active-defrag-ignore-bytes", "104857600", size(new(int64), 1, maxInt64)),
			row("active-defrag-max-scan-fields", "1000", number(1, maxInt64)),
			row("active-defrag-threshold-lower", "10", number(0, 1000)),
			row("active-defrag-threshold-upper", "100", number(0, 1000)),
			row("jemalloc-bg-thread", "yes", flag)),
		because("Large values are always freed in the background.",
			row("lazyfree-lazy-eviction", "no", flag),
			row("lazyfree-lazy-expire", "no", flag),
			row("lazyfree-lazy-server-del", "no", flag),
			row("lazyfree-lazy-user-del", "no", flag),
			row("lazyfree-lazy-user-flush", "no", flag),
			row("replica-lazy-flush", "no", flag).formerly("slave-lazy-flush")),
		because("The Go runtime schedules threads, and I/O always runs in parallel.",
			fixedRow("io-threads-do-reads", "no", flag),
			fixedRow("server_cpulist", "", anyText),
			fixedRow("bio_cpulist", "", anyText),
			row("dynamic-hz", "yes", flag),
			row("loading-process-events-interval-bytes", "2097152", number(1024, maxInt32)).is(conf.Hidden)),
		because("Snapshots do not fork.",
			fixedRow("aof_rewrite_cpulist", "", anyText),
			fixedRow("bgsave_cpulist", "", anyText),
			fixedRow("disable-thp", "yes", flag),
			row("ignore-warnings", "", anyText)),
		because("Tables grow one segment at a time, with no rehash to finish.", row("activerehashing", "yes", flag)),
		because("Lists are not compressed in memory.", row("list-compress-depth", "0", number(0, maxInt32))),
		because("Every payload is checked in full.", row("sanitize-dump-payload", "no", oneOf("no", "yes", "clients"))),
		because("A crash always prints Go's stack traces and exits.",
			row("crash-log-enabled", "yes", flag),
			row("crash-memcheck-enabled", "yes", flag),
			row("use-exit-on-panic", "no", flag).is(conf.Hidden),
			row("watchdog-period", "0", number(0, maxInt32)).is(conf.Hidden)),
		because("There is no logo, and the process keeps its title.",
			fixedRow("always-show-logo", "no", flag),
			fixedRow("set-proc-title", "yes", flag),
			row("proc-title-template", "{title} {listen-addr} {server-mode}", anyText)),
		because("Scripts never get `getfenv`, `setfenv` or `newproxy`.", fixedRow("lua-enable-deprecated-api", "no", flag).is(conf.Hidden)),
		because("Go's TLS orders suites itself, fixes those of TLS 1.3, has no finite-field Diffie-Hellman and keeps no session cache.",
			row("tls-ciphersuites", "", anyText),
			row("tls-prefer-server-ciphers", "no", flag),
			row("tls-dh-params-file", "", anyText),
			row("tls-session-cache-size", "20480", number(0, maxInt32)),
			row("tls-session-cache-timeout", "300", number(0, maxInt32))),
		because("There is no hash-slot clustering.",
			row("cluster-allow-pubsubshard-when-down", "yes", flag),
			row("cluster-allow-reads-when-down", "no", flag),
			row("cluster-allow-replica-migration", "yes", flag),
			row("cluster-announce-bus-port", "0", number(0, maxPort)),
			row("cluster-announce-hostname", "", anyText),
			row("cluster-announce-ip", "", anyText),
			row("cluster-announce-port", "0", number(0, maxPort)),
			row("cluster-announce-tls-port", "0", number(0, maxPort)),
			fixedRow("cluster-config-file", "nodes.conf", anyText),
			row("cluster-link-sendbuf-limit", "0", anySize),
			row("cluster-migration-barrier", "1", number(0, maxInt32)),
			row("cluster-node-timeout", "15000", number(0, maxInt64)),
			fixedRow("cluster-port", "0", number(0, maxPort)),
			row("cluster-preferred-endpoint-type", "ip", oneOf("ip", "hostname", "unknown-endpoint")),
			row("cluster-replica-no-failover", "no", flag).formerly("cluster-slave-no-failover"),
			row("cluster-replica-validity-factor", "10", number(0, maxInt32)).formerly("cluster-slave-validity-factor"),
			row("cluster-require-full-coverage", "yes", flag)),
	)
}
