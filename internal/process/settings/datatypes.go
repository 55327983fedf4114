package settings

import (
	"math"

	"github.com/picket-ha/picket/internal/store/value"
)

// DataTypes tunes the layouts that value.Limits does not cover.
type DataTypes struct {
	StreamNodeMaxBytes   int
	StreamNodeMaxEntries int
	HLLSparseMaxBytes    int
}

func (s *DataTypes) directives(limits *value.Limits) []*directive {
	count := func(field *int) scalar[int] { return integer(field, 0, maxInt64) }
	bytes := func(field *int) scalar[int] { return size(field, 0, maxInt64) }
	return []*directive{
		define("hash-max-listpack-entries", "512", count(&limits.HashMaxListpackEntries), "Most fields in a packed hash.").formerly("hash-max-ziplist-entries"),
		define("hash-max-listpack-value", "64", bytes(&limits.HashMaxListpackValue), "Longest field or value in a packed hash.").formerly("hash-max-ziplist-value"),
		define("list-max-listpack-size", "-2", integer(&limits.ListMaxListpackSize, math.MinInt32, maxInt32),
			"Most elements in one node of a list; -1 to -5 mean 4, 8, 16, 32 and 64 KiB.").formerly("list-max-ziplist-size"),
		define("set-max-intset-entries", "512", count(&limits.SetMaxIntsetEntries), "Most members in a packed set of integers."),
		define("zset-max-listpack-entries", "128", count(&limits.ZsetMaxListpackEntries), "Most members in a packed sorted set.").formerly("zset-max-ziplist-entries"),
		define("zset-max-listpack-value", "64", bytes(&limits.ZsetMaxListpackValue), "Longest member in a packed sorted set.").formerly("zset-max-ziplist-value"),
		define("stream-node-max-bytes", "4096", bytes(&s.StreamNodeMaxBytes), "Largest node of a stream; 0 is no limit."),
		define("stream-node-max-entries", "100", count(&s.StreamNodeMaxEntries), "Most entries in a node of a stream; 0 is no limit."),
		define("hll-sparse-max-bytes", "3000", bytes(&s.HLLSparseMaxBytes), "Largest HyperLogLog in the sparse layout."),
	}
}
