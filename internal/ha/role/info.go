package role

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/replication"
)

func (r *Replicator) reportInfo() {
	r.hub.Info.Add(info.Replication, r.replicationInfo)
	r.hub.Info.Add(info.Stats, r.statsInfo)
	r.Engine.CountMemory(r.node.Buffered)
	r.hub.Info.Add(info.Memory, func(w *info.Writer) {
		w.Int64("mem_replication_backlog", min(r.node.Buffered(), r.settings().ReplBacklogSize))
		w.Int64("mem_total_replication_buffers", r.node.Buffered())
	})
	r.hub.OnResetStats(func() {
		r.node.ResetStats()
		r.limitDrops = 0
	})
	r.hub.OnTick(func() {
		stats := r.node.Stats()
		r.traffic.in.Sample(r.hub.Now(), stats.BytesReceived)
		r.traffic.out.Sample(r.hub.Now(), stats.BytesSent)
	})
}

// status is the node's, except that a replica is one while it loads its files too.
func (r *Replicator) status() replication.Status {
	status := r.node.Status()
	if master := r.settings().ReplicaOf; !r.started && master.IsSet() {
		status.Link = &replication.LinkStatus{Master: replication.Address(master), State: replication.LinkWaiting}
	}
	return status
}

func seconds(d time.Duration) int64 { return int64(d / time.Second) }

func (r *Replicator) replicationInfo(w *info.Writer) {
	s, status, history := r.settings(), r.status(), r.node.History()
	if status.Link == nil {
		w.Text("role", "master")
	} else {
		w.Text("role", "slave")
		linkInfo(w, status.Link, history.Offset)
		w.Int("slave_priority", r.priority())
		w.Flag("slave_read_only", s.ReplicaReadOnly)
		w.Flag("replica_announced", s.ReplicaAnnounced)
	}
	w.Int("connected_slaves", len(status.Replicas))
	if s.MinReplicasToWrite > 0 && s.MinReplicasMaxLag > 0 {
		w.Int("min_slaves_good_slaves", r.node.GoodReplicas())
	}
	for i, replica := range status.Replicas {
		w.Textf(fmt.Sprint("slave", i), "ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			replica.Address.Host, replica.Address.Port, replica.State, replica.Offset, seconds(replica.Lag))
	}
	w.Text("master_failover_state", string(r.node.FailoverState()))
	historyInfo(w, history)

	var first, length int64
	if status.HasBacklog {
		length = r.node.Buffered()
		first = history.Offset - length + 1
	}
	w.Flag("repl_backlog_active", status.HasBacklog)
	w.Int64("repl_backlog_size", s.ReplBacklogSize)
	w.Int64("repl_backlog_first_byte_offset", first)
	w.Int64("repl_backlog_histlen", length)
	r.ownInfo(w, status)
}

func linkInfo(w *info.Writer, link *replication.LinkStatus, offset int64) {
	up, syncing := link.State == replication.LinkConnected, link.State == replication.LinkSyncing
	w.Text("master_host", link.Master.Host)
	w.Int("master_port", link.Master.Port)
	if up {
		w.Text("master_link_status", "up")
		w.Int64("master_last_io_seconds_ago", seconds(link.Idle))
	} else {
		w.Text("master_link_status", "down")
		w.Int("master_last_io_seconds_ago", -1)
	}
	w.Flag("master_sync_in_progress", syncing)
	w.Int64("slave_read_repl_offset", offset)
	w.Int64("slave_repl_offset", offset)
	if syncing {
		size, percent := max(link.SyncSize, 0), 0.0
		if size > 0 {
			percent = 100 * float64(link.SyncRead) / float64(size)
		}
		w.Int64("master_sync_total_bytes", size)
		w.Int64("master_sync_read_bytes", link.SyncRead)
		w.Int64("master_sync_left_bytes", size-link.SyncRead)
		w.Textf("master_sync_perc", "%.2f", percent)
		w.Int64("master_sync_last_io_seconds_ago", seconds(link.Idle))
	}
	switch {
	case up:
	case link.DownSince.IsZero():
		w.Int("master_link_down_since_seconds", -1)
	default:
		w.Int64("master_link_down_since_seconds", seconds(time.Since(link.DownSince)))
	}
}

func historyInfo(w *info.Writer, history replication.History) {
	secondOffset := int64(-1)
	if history.PreviousID != "" {
		secondOffset = history.BranchOffset + 1
	}
	w.Text("master_replid", history.ID)
	w.Text("master_replid2", cmp.Or(history.PreviousID, strings.Repeat("0", len(history.ID))))
	w.Int64("master_repl_offset", history.Offset)
	w.Int64("second_repl_offset", secondOffset)
}

// ownInfo writes the fields that Redis does not have. None starts with "slave"
// and a digit, which sentinels take for a replica.
func (r *Replicator) ownInfo(w *info.Writer, status replication.Status) {
	if link := status.Link; link != nil {
		if link.LastError != "" {
			w.Text("master_link_error", link.LastError)
		}
		w.Flag("master_link_keeping_data", link.KeepingData)
		w.Flag("master_link_catching_up", link.CatchingUp)
	}
	stats := r.node.Stats()
	w.Int64("repl_apply_errors", stats.ApplyErrors)
	if stats.ApplyErrors > 0 {
		w.Text("repl_last_apply_error", stats.LastApplyError)
	}
	w.Int64("repl_spill_bytes", status.Spilled)
	for i, replica := range status.Replicas {
		if !replica.Online() {
			w.Int64(fmt.Sprint("sync_sent_bytes_slave", i), replica.SnapshotSent)
		}
	}
	if at := r.loaded.Position; r.holdsOnlyLoadedData() {
		w.Text("repl_loaded_replid", at.ID)
		w.Int64("repl_loaded_offset", at.Offset)
	}
	w.Text("repl_group_id", r.node.GroupID())
	w.Flag("repl_group_founded", r.supervision.founded != "" && r.supervision.founded == r.node.GroupID())
	w.Flag("supervised", r.supervision.saved.Supervised)
	w.Text("restart_state", string(r.standing))
	w.Flag("handover_requested", r.stopping.handoverRequested)
}

func (r *Replicator) statsInfo(w *info.Writer) {
	stats := r.node.Stats()
	w.Int64("total_net_repl_input_bytes", stats.BytesReceived)
	w.Int64("total_net_repl_output_bytes", stats.BytesSent)
	w.Textf("instantaneous_input_repl_kbps", "%.2f", r.traffic.in.PerSecond()/1024)
	w.Textf("instantaneous_output_repl_kbps", "%.2f", r.traffic.out.PerSecond()/1024)
	w.Int64("sync_full", stats.FullSyncs)
	w.Int64("sync_partial_ok", stats.PartialSyncs)
	w.Int64("sync_partial_err", stats.RefusedPartialSyncs)
	w.Int64("sync_snapshots", stats.Snapshots)
	w.Int64("total_repl_spilled_bytes", stats.BytesSpilled)
	w.Int64("unexpected_error_replies", stats.ApplyErrors)
}
