package keycmd

import (
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
)

const policyNote = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

func describe(reply func(*engine.Call, keyspace.Item) error) engine.Handler {
	return func(c *engine.Call) error {
		item, found := c.InspectQuietly(c.Args[2])
		if !found {
			c.Reply.Null()
			return nil
		}
		return reply(c, item)
	}
}

func encoding(c *engine.Call, item keyspace.Item) error {
	c.Reply.BulkString(EncodingName(item.Value()))
	return nil
}

// EncodingName returns what Redis 7.0 would call the layout of v.
func EncodingName(v value.Value) string {
	switch v.Type {
	case value.List:
		return list.Open(v).EncodingName()
	case value.Set:
		return set.Open(v).EncodingName()
	case value.SortedSet:
		return zset.Open(v).EncodingName()
	case value.Hash:
		return hash.Open(v).EncodingName()
	case value.Stream:
		return "stream"
	}
	const maxEmbedded = 44
	switch _, isInt := number.Int(v.Bytes); {
	case v.Encoding == value.Edited || len(v.Bytes) > maxEmbedded:
		return "raw"
	case v.Encoding == value.Plain && isInt:
		return "int"
	}
	return "embstr"
}

// referenceCount is always one: keys never share a value.
func referenceCount(c *engine.Call, _ keyspace.Item) error {
	c.Reply.Int(1)
	return nil
}

func idleTime(c *engine.Call, item keyspace.Item) error {
	if c.Engine.UsesLFU() {
		return resp.Error("ERR An LFU maxmemory policy is selected, idle time not tracked." + policyNote)
	}
	c.Reply.Int64(item.Access().IdleSeconds(c.Now()))
	return nil
}

func frequency(c *engine.Call, item keyspace.Item) error {
	if !c.Engine.UsesLFU() {
		return resp.Error("ERR An LFU maxmemory policy is not selected, access frequency not tracked." + policyNote)
	}
	c.Reply.Int(int(c.Engine.Frequency(item)))
	return nil
}
