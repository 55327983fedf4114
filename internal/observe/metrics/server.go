package metrics

import (
	"maps"
	"net"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/observe/info"
)

// AddServer adds what only a data server's INFO has.
func (s *Set) AddServer(f info.Fields) {
	s.addData(f)
	s.addPersistence(f)
	s.addReplication(f)
	if f.Has("quorum_intact") {
		s.addQuorum(f)
	}
	for _, field := range slices.Sorted(maps.Keys(f)) {
		if command, ok := strings.CutPrefix(field, "cmdstat_"); ok {
			s.addCommand(command, f.Attributes(field))
		} else if code, ok := strings.CutPrefix(field, "errorstat_"); ok {
			s.copyField(Metric{"picket_errors_total", "Errors sent to clients, by their first word."}, f.Attributes(field)["count"], "code", code)
		} else if db, ok := strings.CutPrefix(field, "db"); ok {
			s.copyFields(f.Attributes(field), []copied{
				{"keys", "picket_db_keys", "Keys in a database that has any."},
				{"expires", "picket_db_keys_expiring", "Keys that have a deadline."},
			}, "db", db)
		}
	}
}

func (s *Set) addData(f info.Fields) {
	s.copyFields(f, []copied{
		{"used_memory", "picket_memory_used_bytes", "Memory in use, as maxmemory counts it."},
		{"used_memory_peak", "picket_memory_peak_bytes", "Most memory that has been in use."},
		{"used_memory_rss", "picket_memory_resident_bytes", "Resident size of the process."},
		{"expired_keys", "picket_keys_expired_total", "Keys removed at their deadline."},
		{"evicted_keys", "picket_keys_evicted_total", "Keys removed to stay under maxmemory."},
		{"keyspace_hits", "picket_keyspace_hits_total", "Reads that found their key."},
		{"keyspace_misses", "picket_keyspace_misses_total", "Reads that did not find their key."},
	})
	s.copyField(Metric{"picket_memory_limit_bytes", "The maxmemory setting; 0 is no limit."}, f["maxmemory"], "policy", f["maxmemory_policy"])
}

func (s *Set) addCommand(command string, stats info.Fields) {
	s.copyFields(stats, []copied{
		{"calls", "picket_command_calls_total", "Runs of a command."},
		{"failed_calls", "picket_command_failed_total", "Runs of a command that ended in an error."},
		{"rejected_calls", "picket_command_rejected_total", "Requests for a command that were refused before it ran."},
	}, "command", command)
	s.Add(Metric{"picket_command_seconds_total", "Time spent running a command."}, float64(stats.Int("usec"))/1e6, "command", command)
}

func (s *Set) addPersistence(f info.Fields) {
	s.copyFields(f, []copied{
		{"loading", "picket_loading", "1 while data is being loaded and cannot be served."},
		{"rdb_changes_since_last_save", "picket_snapshot_unsaved_changes", "Changes since the last snapshot."},
		{"rdb_last_save_time", "picket_snapshot_timestamp_seconds", "When the last snapshot was saved, or else the process started."},
		{"rdb_bgsave_in_progress", "picket_snapshot_in_progress", "1 while a snapshot is being saved."},
		{"aof_enabled", "picket_aof_enabled", "1 if the AOF is on."},
		{"aof_rewrite_in_progress", "picket_aof_rewrite_in_progress", "1 while the AOF is being rewritten."},
		{"aof_current_size", "picket_aof_size_bytes", "Size of the AOF."},
		{"aof_delayed_fsync", "picket_aof_slow_fsyncs_total", "Times that an fsync of the AOF was overdue."},
	})
	failing := Metric{"picket_persistence_failing", "1 if the last attempt at an operation failed."}
	s.Flag(failing, f["rdb_last_bgsave_status"] == "err", "operation", "snapshot")
	s.Flag(failing, f["aof_last_write_status"] == "err", "operation", "aof_write")
	s.Flag(failing, f["aof_last_bgrewrite_status"] == "err", "operation", "aof_rewrite")
}

func (s *Set) addReplication(f info.Fields) {
	s.Flag(Metric{"picket_master", "1 on a master and 0 on a replica."}, f["role"] == "master")
	if f.Has("master_link_status") {
		s.Flag(Metric{"picket_replication_link_up", "On a replica, 1 while it follows its master's stream."}, f["master_link_status"] == "up")
	}
	s.copyFields(f, []copied{
		{"master_sync_in_progress", "picket_replication_syncing", "On a replica, 1 during a full sync."},
		{"master_repl_offset", "picket_replication_offset_bytes", "Position in the replication stream."},
		{"repl_backlog_histlen", "picket_replication_backlog_bytes", "Stream that is kept for replicas that reconnect."},
		{"connected_slaves", "picket_replicas", "Connected replicas."},
		{"sync_full", "picket_replication_full_syncs_total", "Full syncs served."},
		{"sync_partial_ok", "picket_replication_partial_syncs_total", "Partial syncs served."},
		{"repl_apply_errors", "picket_replication_apply_errors_total", "Commands from the master that failed here."},
	})
	// Replicas behind one NAT can share an address, and a series must not repeat.
	listed := map[string]bool{}
	for replica := range f.Numbered("slave") {
		addr := net.JoinHostPort(replica["ip"], replica["port"])
		if replica["state"] != "online" || listed[addr] {
			continue
		}
		listed[addr] = true
		s.Add(Metric{"picket_replica_lag_bytes", "Stream that an online replica has not acknowledged."},
			float64(max(f.Int("master_repl_offset")-replica.Int("offset"), 0)), "replica", addr)
		s.copyField(Metric{"picket_replica_lag_seconds", "Time since an online replica's last acknowledgement."}, replica["lag"], "replica", addr)
	}
}

func (s *Set) addQuorum(f info.Fields) {
	s.copyFields(f, []copied{
		{"quorum_intact", "picket_quorum_intact", "1 if this member holds all that it ever acknowledged."},
		{"quorum_is_member", "picket_quorum_member", "1 if this server is in the list of members."},
		{"quorum_term", "picket_quorum_term", "Term of this member's data."},
		{"quorum_majority_lost", "picket_quorum_majority_lost", "1 on a master that has lost its majority."},
		{"quorum_held_replies", "picket_quorum_held_replies", "Replies that wait for a majority."},
		{"quorum_held_bytes", "picket_quorum_held_bytes", "Size of the replies that wait for a majority."},
		{"quorum_possible_loss_term", "picket_quorum_possible_loss_term", "Last term that began without a majority of intact members, or 0."},
	})
	count := func(list string) float64 {
		return float64(len(strings.FieldsFunc(f[list], func(r rune) bool { return r == ',' })))
	}
	s.Add(Metric{"picket_quorum_members", "Members of the group."}, count("quorum_members"))
	s.Add(Metric{"picket_quorum_intact_members", "Intact members, among this one and those that answered it lately."}, count("quorum_intact_members"))
}
