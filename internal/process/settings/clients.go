package settings

import (
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/conf"
)

// Clients bounds what connections may use, and says what they are told.
type Clients struct {
	Maxclients              int
	Timeout                 time.Duration
	ClientQueryBufferLimit  int64
	ClientOutputBufferLimit OutputLimits
	ProtoMaxBulkLen         int64
	MaxmemoryClients        MemoryShare
	TrackingTableMaxKeys    int
	NotifyKeyspaceEvents    KeyspaceEvents
	BusyReplyThreshold      time.Duration
}

func (s *Clients) directives() []*directive {
	return []*directive{
		define("maxclients", "10000", integer(&s.Maxclients, 1, math.MaxUint32), "Most connections at once. It is lowered at start if the open-files limit cannot be raised to fit."),
		define("timeout", "0", seconds(&s.Timeout, 0, maxInt32), "Idle time after which a client is closed; 0 is never."),
		define("client-query-buffer-limit", "1073741824", size(&s.ClientQueryBufferLimit, 1<<20, maxInt64), "Most unprocessed input from one client."),
		define("client-output-buffer-limit", "normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60", outputLimitsValue{&s.ClientOutputBufferLimit},
			"`class hard soft seconds`, for `normal`, `replica` or `pubsub`: close a client whose unsent output reaches `hard`, or stays at `soft` that long; 0 is no limit.").is(conf.Variadic),
		define("proto-max-bulk-len", "536870912", size(&s.ProtoMaxBulkLen, 1<<20, maxInt64), "Longest argument or string."),
		define("maxmemory-clients", "0", memoryShare(&s.MaxmemoryClients), "Most memory for all clients' buffers, after which the largest are closed; 0 is no limit."),
		define("tracking-table-max-keys", "1000000", integer(&s.TrackingTableMaxKeys, 0, maxInt64), "Most keys remembered for client-side caching; 0 is no limit."),
		define("notify-keyspace-events", "", keyspaceEvents(&s.NotifyKeyspaceEvents), "Classes of keyspace notification to publish."),
		define("busy-reply-threshold", "5000", milliseconds(&s.BusyReplyThreshold, 0, maxInt64), "How long a script runs before other clients get `-BUSY`.").formerly("lua-time-limit"),
	}
}

// OutputLimit bounds a client's unsent output. A size of zero is no limit.
type OutputLimit struct {
	Hard, Soft int64
	// SoftFor is how long the output may stay at or above Soft.
	SoftFor time.Duration
}

// OutputLimits holds the limit of each class of client.
type OutputLimits struct{ Normal, Replica, Pubsub OutputLimit }

// outputLimitsValue changes the classes that it is given and keeps the others.
type outputLimitsValue struct{ field *OutputLimits }

func (v outputLimitsValue) Set(args []string) error {
	if len(args)%4 != 0 {
		return Refusal("Wrong number of arguments in buffer limit configuration.")
	}
	next := *v.field
	classes := map[string]*OutputLimit{"normal": &next.Normal, "replica": &next.Replica, "slave": &next.Replica, "pubsub": &next.Pubsub}
	for group := range slices.Chunk(args, 4) {
		limit := classes[strings.ToLower(group[0])]
		if limit == nil {
			return Refusal("Invalid client class specified in buffer limit configuration.")
		}
		if errors.Join(
			size(&limit.Hard, 0, maxInt64).Set(group[1:]),
			size(&limit.Soft, 0, maxInt64).Set(group[2:]),
			seconds(&limit.SoftFor, 0, maxInt32).Set(group[3:]),
		) != nil {
			return Refusal("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
		}
	}
	*v.field = next
	return nil
}

func (v outputLimitsValue) String() string { return joinLines(v.spell("slave", decimal)) }

func (v outputLimitsValue) Lines() [][]string { return v.spell("replica", spellSize) }

func (v outputLimitsValue) spell(replica string, format func(int64) string) [][]string {
	line := func(class string, limit OutputLimit) []string {
		return []string{class, format(limit.Hard), format(limit.Soft), decimal(limit.SoftFor / time.Second)}
	}
	return [][]string{line("normal", v.field.Normal), line(replica, v.field.Replica), line("pubsub", v.field.Pubsub)}
}

// MemoryShare is a size given in bytes or as a percentage; the other is zero.
type MemoryShare struct{ Bytes, Percent int64 }

// Of returns the size in bytes, where a percentage is one of total.
func (m MemoryShare) Of(total int64) int64 {
	return m.Bytes + total/100*m.Percent + total%100*m.Percent/100
}

func memoryShare(field *MemoryShare) conf.Value {
	return scalar[MemoryShare]{
		field: field, parse: parseMemoryShare, accepts: "size, or percentage of maxmemory",
		format: func(m MemoryShare) string {
			if m.Percent > 0 {
				return decimal(m.Percent) + "%"
			}
			return decimal(m.Bytes)
		},
	}
}

func parseMemoryShare(arg string) (MemoryShare, error) {
	if bytes, err := conf.ParseSize(arg); err == nil {
		return MemoryShare{Bytes: bytes}, nil
	}
	digits, isPercent := strings.CutSuffix(arg, "%")
	percent, err := parseInteger(digits)
	switch {
	case !isPercent || err != nil || percent < 0:
		return MemoryShare{}, errors.New("argument must be a memory or percent value")
	case percent > 100:
		return MemoryShare{}, errors.New("percentage argument must be less or equal to 100")
	}
	return MemoryShare{Percent: percent}, nil
}
