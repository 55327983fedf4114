package metrics

import (
	"strconv"

	"github.com/picket-ha/picket/internal/observe/info"
)

// copied is a metric whose value is a field of INFO.
type copied struct {
	field, name, help string
}

// copyFields adds those of the metrics whose fields are there.
func (s *Set) copyFields(f info.Fields, table []copied, labels ...string) {
	for _, row := range table {
		s.copyField(Metric{row.name, row.help}, f[row.field], labels...)
	}
}

func (s *Set) copyField(m Metric, field string, labels ...string) {
	if value, err := strconv.ParseFloat(field, 64); err == nil {
		s.Add(m, value, labels...)
	}
}

// AddProcess adds what the INFO of a server and of a sentinel have in common.
func (s *Set) AddProcess(f info.Fields) {
	s.Add(Metric{"picket_build_info", "Always 1; the labels give the version and the kind of process."}, 1,
		"version", f["picket_version"], "mode", f["redis_mode"])
	cpu := Metric{"picket_cpu_seconds_total", "Processor time used."}
	s.copyField(cpu, f["used_cpu_user"], "mode", "user")
	s.copyField(cpu, f["used_cpu_sys"], "mode", "system")
	s.copyFields(f, []copied{
		{"uptime_in_seconds", "picket_uptime_seconds", "Time since the process started."},
		{"connected_clients", "picket_clients", "Connected clients, replicas aside."},
		{"blocked_clients", "picket_clients_blocked", "Clients that wait in a blocking command."},
		{"maxclients", "picket_clients_limit", "The maxclients setting."},
		{"total_connections_received", "picket_connections_total", "Connections accepted."},
		{"rejected_connections", "picket_connections_rejected_total", "Connections turned away by maxclients or protected mode."},
		{"total_commands_processed", "picket_commands_total", "Commands run."},
		{"total_error_replies", "picket_error_replies_total", "Errors sent to clients."},
		{"total_net_input_bytes", "picket_network_received_bytes_total", "Bytes read from clients."},
		{"total_net_output_bytes", "picket_network_sent_bytes_total", "Bytes written to clients."},
		{"pubsub_channels", "picket_pubsub_channels", "Channels that have a subscriber."},
	})
}
