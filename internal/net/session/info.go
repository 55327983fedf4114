package session

import (
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/process/version"
)

// Mode returns what HELLO and INFO call this kind of process.
func (h *Hub) Mode() string {
	if h.Settings.Current().Sentinel {
		return "sentinel"
	}
	return "standalone"
}

func (h *Hub) reportInfo() {
	h.Info.Add(info.Server, h.serverInfo)
	h.Info.Add(info.Clients, h.clientsInfo)
	h.Info.Add(info.Stats, h.statsInfo)
	h.Info.Add(info.CPU, cpuInfo)
	if !h.Settings.Current().Sentinel {
		h.Info.Add(info.Commandstats, h.commandInfo)
		h.Info.Add(info.Errorstats, h.errorInfo)
		h.Info.Add(info.Latencystats, h.latencyInfo)
	}
}

func (h *Hub) serverInfo(w *info.Writer) {
	current := h.Settings.Current()
	var system unix.Utsname
	_ = unix.Uname(&system) // fails only for a bad pointer
	executable, _ := os.Executable()
	port := current.Port
	if port == 0 {
		port = current.TLSPort
	}
	uptime := h.Now().Sub(h.Started)
	commit, dirty := version.Commit()

	w.Text("redis_version", version.Redis)
	w.Text("picket_version", version.Picket)
	w.Text("redis_git_sha1", commit)
	w.Flag("redis_git_dirty", dirty)
	w.Text("redis_build_id", "picket-"+version.Picket)
	w.Text("redis_mode", h.Mode())
	w.Textf("os", "%s %s %s", unix.ByteSliceToString(system.Sysname[:]), unix.ByteSliceToString(system.Release[:]),
		unix.ByteSliceToString(system.Machine[:]))
	w.Int("arch_bits", strconv.IntSize)
	w.Text("go_version", runtime.Version())
	w.Int("process_id", os.Getpid())
	w.Text("process_supervised", string(h.Supervisor))
	w.Text("run_id", h.RunID)
	w.Int("tcp_port", port)
	w.Int64("server_time_usec", h.Now().UnixMicro())
	w.Int64("uptime_in_seconds", int64(uptime/time.Second))
	w.Int64("uptime_in_days", int64(uptime/(24*time.Hour)))
	w.Int("hz", current.Hz)
	w.Int("configured_hz", current.Hz)
	w.Int64("lru_clock", h.Now().Unix()&(1<<24-1))
	w.Text("executable", executable)
	w.Text("config_file", current.File)
}

func (h *Hub) clientsInfo(w *info.Writer) {
	var connected, blocked, timed, tracking, maxInput int
	var maxOutput int64
	for _, c := range h.clients {
		if c.Kind == Replica {
			continue
		}
		connected++
		maxInput, maxOutput = max(maxInput, c.unread), max(maxOutput, c.queuedOutput())
		if c.Blocked() {
			blocked++
		}
		if c.block != nil && c.block.timer != nil {
			timed++
		}
		if c.Tracking != nil {
			tracking++
		}
	}
	w.Int("connected_clients", connected)
	w.Int("cluster_connections", 0)
	w.Int("maxclients", h.Settings.Current().Maxclients)
	w.Int("client_recent_max_input_buffer", maxInput)
	w.Int64("client_recent_max_output_buffer", maxOutput)
	w.Int("blocked_clients", blocked)
	w.Int("tracking_clients", tracking)
	w.Int("clients_in_timeout_table", timed)
}

func (h *Hub) statsInfo(w *info.Writer) {
	s := &h.Stats
	w.Int64("total_connections_received", s.Connections)
	w.Int64("total_commands_processed", s.Calls)
	w.Int64("instantaneous_ops_per_sec", int64(s.CallRate.PerSecond()))
	w.Int64("total_net_input_bytes", h.Meter.BytesRead.Load())
	w.Int64("total_net_output_bytes", h.Meter.BytesWritten.Load())
	w.Textf("instantaneous_input_kbps", "%.2f", s.InputRate.PerSecond()/1024)
	w.Textf("instantaneous_output_kbps", "%.2f", s.OutputRate.PerSecond()/1024)
	w.Int64("rejected_connections", s.RejectedConnections)
	w.Int64("evicted_clients", s.EvictedClients)
	w.Int("pubsub_channels", h.TopicCount(Channel))
	w.Int("pubsub_patterns", h.TopicCount(Pattern))
	w.Int("pubsubshard_channels", h.TopicCount(ShardChannel))
	w.Int64("total_error_replies", s.Errors)
	w.Int64("total_reads_processed", h.Meter.Reads.Load())
	w.Int64("total_writes_processed", h.Meter.Writes.Load())
	w.Int64("client_query_buffer_limit_disconnections", s.InputLimitDisconnects)
	w.Int64("client_output_buffer_limit_disconnections", s.OutputLimitDisconnects)
}

func cpuInfo(w *info.Writer) {
	write := func(suffix string, who int) {
		var usage unix.Rusage
		_ = unix.Getrusage(who, &usage) // fails only for bad arguments
		w.Textf("used_cpu_sys"+suffix, "%d.%06d", usage.Stime.Sec, usage.Stime.Usec)
		w.Textf("used_cpu_user"+suffix, "%d.%06d", usage.Utime.Sec, usage.Utime.Usec)
	}
	write("", unix.RUSAGE_SELF)
	write("_children", unix.RUSAGE_CHILDREN)
}

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func (h *Hub) commandInfo(w *info.Writer) {
	for id, s := range h.Stats.Commands {
		if s.Calls+s.Rejected > 0 {
			w.Textf("cmdstat_"+h.Commands.All()[id].Name,
				"calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				s.Calls, s.Time.Microseconds(), microseconds(s.Time)/float64(max(s.Calls, 1)), s.Rejected, s.Failed)
		}
	}
}

func (h *Hub) errorInfo(w *info.Writer) {
	separators := strings.NewReplacer(":", "_", "#", "_")
	for _, code := range slices.Sorted(maps.Keys(h.Stats.ErrorsByCode)) {
		w.Textf("errorstat_"+separators.Replace(code), "count=%d", h.Stats.ErrorsByCode[code])
	}
}

func (h *Hub) latencyInfo(w *info.Writer) {
	current := h.Settings.Current()
	if !current.LatencyTracking || len(current.LatencyTrackingInfoPercentiles) == 0 {
		return
	}
	for id, s := range h.Stats.Commands {
		if s.Latency == nil {
			continue
		}
		var readings []string
		for _, percent := range current.LatencyTrackingInfoPercentiles {
			readings = append(readings, fmt.Sprintf("p%v=%.3f", percent, microseconds(s.Latency.Percentile(percent))))
		}
		w.Text("latency_percentiles_usec_"+h.Commands.All()[id].Name, strings.Join(readings, ","))
	}
}
