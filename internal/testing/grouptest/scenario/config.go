package scenario

import (
	"fmt"
	"strconv"
	"strings"
)

// GroupName is what the sentinels call the group.
const GroupName = "mymaster"

const (
	password    = "default-secret"
	redisRights = "allchannels +ping +info +role +multi +exec +subscribe +publish +slaveof " +
		"+config|rewrite +client|setname +client|kill +script|kill"
	leastRights = "&__sentinel__:hello +ping +info +multi +exec +subscribe +publish +slaveof +failover +replconf " +
		"+config|rewrite +client|setname +client|kill +script|kill"
)

// Password is the default user's, on servers and sentinels. It is empty if there is none.
func (s Setup) Password() string {
	if s.Access == Open {
		return ""
	}
	return password
}

// ForRedis returns the set-up less what only Picket can do. Redis Sentinel does
// not start from a read-only config, so it may keep its state there instead.
func (s Setup) ForRedis() Setup {
	s.Quorum, s.RefusedAfter = false, 0
	if s.SentinelConfig == ReadOnly {
		s.SentinelConfig = Rewritten
	}
	return s
}

// Config returns a node's original config file. The address to bind and the
// folder are left to the command line.
func (s Setup) Config(n Node) string {
	lines := []string{fmt.Sprintf("port %d", n.Port()), "protected-mode no"}
	if s.Access != Open {
		lines = append(lines, "requirepass "+password)
	}
	if n.Sentinel {
		lines = append(lines, s.sentinelLines(n)...)
	} else {
		lines = append(lines, s.serverLines(n)...)
	}
	return strings.Join(lines, "\n") + "\n"
}

func hostOf(n Node, byName bool) string {
	if byName {
		return n.Host()
	}
	return n.FirstAddress().String()
}

func (s Setup) serverLines(n Node) []string {
	lines := []string{
		"enable-debug-command yes",
		"rdbcompression no", // so that a write can be found in a file by its bytes
		"repl-diskless-sync-delay 0",
		fmt.Sprintf("replica-priority %d", s.Priorities[n.Index]),
		fmt.Sprintf("repl-timeout %.0f", s.ReplTimeout.Seconds()),
		fmt.Sprintf("repl-ping-replica-period %.0f", s.ReplTimeout.Seconds()/6),
	}
	if n.Index > 0 {
		lines = append(lines, fmt.Sprintf("replicaof %s %d", hostOf(Node{}, s.Naming.ReplicaOf), n.Port()))
	}
	if s.Naming.Announce {
		lines = append(lines, "replica-announce-ip "+n.Host())
	}
	if s.Quorum {
		line := "quorum-members"
		for _, member := range s.Servers() {
			line += fmt.Sprintf(" %s:%d", hostOf(member, s.Naming.Announce), member.Port())
		}
		lines = append(lines, line)
	}
	if s.Maxclients > 0 {
		lines = append(lines, fmt.Sprintf("maxclients %d", s.Maxclients))
	}
	switch s.Persistence {
	case Memory:
		lines = append(lines, `save ""`)
	case Snapshots:
		lines = append(lines, "save 15 1")
	default:
		lines = append(lines, `save ""`, "appendonly yes", string(s.Persistence))
	}
	return append(append(lines, s.userLines()...), s.Directives...)
}

func (s Setup) userLines() []string {
	rights := leastRights
	switch s.Access {
	case Open:
		return nil
	case Requirepass:
		return []string{"masterauth " + password}
	case RedisRights:
		rights = redisRights
	}
	return []string{
		"user replica on >replica-secret +replconf +psync", "masteruser replica", "masterauth replica-secret",
		"user sentinel on >sentinel-secret " + rights,
	}
}

func (s Setup) sentinelLines(n Node) []string {
	var lines []string
	if s.Naming.ResolveHostnames {
		lines = append(lines, "sentinel resolve-hostnames yes")
	}
	if s.Naming.AnnounceHostnames {
		lines = append(lines, "sentinel announce-hostnames yes")
	}
	if s.Naming.Announce {
		lines = append(lines, "sentinel announce-ip "+n.Host())
	}
	lines = append(lines, fmt.Sprintf("sentinel monitor %s %s %d 2", GroupName, hostOf(Node{}, s.Naming.Monitor), Node{}.Port()))
	for _, option := range s.GroupOptions() {
		lines = append(lines, fmt.Sprintf("sentinel %s %s %s", option[0], GroupName, option[1]))
	}
	return lines
}

// GroupOptions returns the names and values that SENTINEL SET would give the group.
func (s Setup) GroupOptions() [][2]string {
	options := [][2]string{
		{"down-after-milliseconds", strconv.FormatInt(s.DownAfter.Milliseconds(), 10)},
		{"failover-timeout", strconv.FormatInt(s.FailoverTimeout.Milliseconds(), 10)},
	}
	if s.RefusedAfter > 0 {
		options = append(options, [2]string{"refused-after-milliseconds", strconv.FormatInt(s.RefusedAfter.Milliseconds(), 10)})
	}
	switch s.Access {
	case Open:
		return options
	case Requirepass:
		return append(options, [2]string{"auth-pass", password})
	}
	return append(options, [2]string{"auth-user", "sentinel"}, [2]string{"auth-pass", "sentinel-secret"})
}
