package core

import (
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

const defaultPriority = 100

// Info is what a sentinel reads from a server's INFO.
type Info struct {
	// Text is the whole reply.
	Text   string
	RunID  string
	Role   events.Role
	Uptime time.Duration
	// Picket is true for a server that has a group ID, even an empty one. Such a
	// replica feeds others while its own master is away.
	Picket bool
	// GroupID is NAME@HOST:PORT, from the first hello that any member heard.
	GroupID string
	// FoundedGroup is true if this process took that ID from a hello, and brought none.
	FoundedGroup bool
	// BusyAfter is how long a Picket server answers PING during a script.
	BusyAfter time.Duration

	// History names the replication stream that the data comes from, and
	// PreviousHistory the one that it continues.
	History         string
	PreviousHistory string
	Offset          int64
	BranchOffset    int64
	// LoadedHistory and LoadedOffset are where a Picket server's data stood when it
	// started, for as long as it has neither changed nor been synced.
	LoadedHistory string
	LoadedOffset  int64
	Replicas      []Addr
	// Syncing lists those of Replicas that are not online yet.
	Syncing []Addr

	// The fields from Master to Hidden are reported by replicas only.
	Master      Addr
	LinkUp      bool
	LinkDownFor time.Duration
	// NeverLinked is true if the link has not been up since the process started.
	NeverLinked bool
	Priority    int
	Hidden      bool

	HasKeys           bool
	HasBlockedClients bool
	Loading           bool
	// AOFFailing stops writes. SnapshotFailing does so only if the server is
	// configured that way, and then PING shows it.
	AOFFailing      bool
	SnapshotFailing bool
	// HandingOver is true during the server's FAILOVER command.
	HandingOver bool
	// WantsHandover is true on a Picket server that is waiting to shut down.
	WantsHandover bool
	// Quorum is nil unless the server is in quorum mode.
	Quorum *QuorumInfo
}

// ParseInfo reads an INFO reply. It skips what it cannot understand.
func ParseInfo(text string) *Info {
	info := &Info{Text: text, Priority: defaultPriority}
	var masterHost, masterPort string
	for line := range strings.Lines(text) {
		field, value, _ := strings.Cut(strings.TrimRight(line, "\r\n"), ":")
		switch field {
		case "master_host":
			masterHost = value
		case "master_port":
			masterPort = value
		default:
			info.set(field, value)
		}
	}
	info.Master, _ = ParseAddr(masterHost, masterPort)
	return info
}

func (info *Info) set(field, value string) {
	switch field {
	case "run_id":
		info.RunID = value
	case "role":
		if role := events.Role(value); role == events.Master || role == events.Replica {
			info.Role = role
		}
	case "uptime_in_seconds":
		info.Uptime = seconds(value)
	case "master_replid":
		info.History = value
	case "second_repl_offset":
		next, _ := strconv.ParseInt(value, 10, 64)
		info.BranchOffset = max(next-1, 0)
	case "repl_loaded_replid":
		info.LoadedHistory = value
	case "repl_loaded_offset":
		info.LoadedOffset, _ = strconv.ParseInt(value, 10, 64)
	case "repl_group_id":
		info.Picket, info.GroupID = true, value
	case "repl_group_founded":
		info.FoundedGroup = value == "1"
	case "busy_ping_milliseconds":
		info.BusyAfter = seconds(value) / 1000
	case "blocked_clients":
		info.HasBlockedClients = value != "0"
	case "master_replid2":
		if strings.Trim(value, "0") != "" {
			info.PreviousHistory = value
		}
	case "slave_repl_offset", "master_repl_offset":
		// A replica reports both. The second can be left from a stream that it
		// no longer holds.
		if field == "slave_repl_offset" || info.Role == events.Master {
			info.Offset, _ = strconv.ParseInt(value, 10, 64)
		}
	case "master_link_status":
		info.LinkUp = value == "up"
	case "master_link_down_since_seconds":
		info.LinkDownFor, info.NeverLinked = seconds(value), value == "-1"
	case "slave_priority":
		info.Priority, _ = strconv.Atoi(value)
	case "replica_announced":
		info.Hidden = value == "0"
	case "loading":
		info.Loading = value == "1"
	case "aof_last_write_status":
		info.AOFFailing = value == "err"
	case "rdb_last_bgsave_status":
		info.SnapshotFailing = value == "err"
	case "master_failover_state":
		info.HandingOver = value != "no-failover"
	case "handover_requested":
		info.WantsHandover = value == "1"
	default:
		info.setPrefixed(field, value)
	}
}

func (info *Info) setPrefixed(field, value string) {
	switch {
	case strings.HasPrefix(field, quorumPrefix):
		if info.Quorum == nil {
			info.Quorum = new(QuorumInfo)
		}
		info.Quorum.set(field[len(quorumPrefix):], value)
	case numbered(field, "db"):
		info.HasKeys = true
	case numbered(field, "slave") && len(info.Replicas) < MaxReplicas:
		if addr, ok := ParseAddr(attribute(value, "ip="), attribute(value, "port=")); ok && addr.Port != 0 {
			info.Replicas = append(info.Replicas, addr)
			if attribute(value, "state=") != "online" {
				info.Syncing = append(info.Syncing, addr)
			}
		}
	}
}

func numbered(field, prefix string) bool {
	digits, ok := strings.CutPrefix(field, prefix)
	return ok && digits != "" && strings.Trim(digits, "0123456789") == ""
}

func attribute(list, prefix string) string {
	for item := range strings.SplitSeq(list, ",") {
		if value, ok := strings.CutPrefix(item, prefix); ok {
			return value
		}
	}
	return ""
}

func seconds(text string) time.Duration {
	n, _ := strconv.ParseUint(text, 10, 32)
	return time.Duration(n) * time.Second
}
