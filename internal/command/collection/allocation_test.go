package collection_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/server/servertest"
)

// commonCommands leaves every collection as large as it found it.
var commonCommands = []string{
	"HSET h f1 v", "HGET h f1", "HMGET h f1 f2", "HINCRBY h f2 0", "HGETALL h", "HSET h new v", "HDEL h new",
	"LPUSH l v", "RPOP l", "RPUSH l v", "BLPOP l 0", "LRANGE l 0 9", "LINDEX l 5", "LSET l 5 v", "LTRIM l 0 -1",
	"RPOPLPUSH l l",
	"SADD s new", "SISMEMBER s f1", "SMEMBERS s", "SRANDMEMBER s", "SREM s new", "SADD ints -1", "SREM ints -1",
	"ZADD z -1.5 new", "ZINCRBY z 0.25 new", "ZSCORE z new", "ZRANK z new", "ZRANGE z 0 9 WITHSCORES",
	"ZREVRANGEBYSCORE z 9 (1", "ZCOUNT z 1 9", "ZPOPMIN z",
}

func TestCommonCommandsDoNotAllocate(t *testing.T) {
	for _, size := range []int{10, 3000} {
		s := servertest.Start(t)
		s.Hub.Do(func() {
			c := s.Hub.NewInternal(session.Normal)
			defer c.Close()
			run := func(args [][]byte) {
				if err := c.Run(args); err != nil {
					t.Errorf("%s: %v", args, err)
				}
			}
			for i := range size {
				for _, format := range []string{"HSET h f%d 1", "RPUSH l f%d", "SADD s f%d", "SADD ints %d", "ZADD z %d f%[1]d"} {
					run(bytes.Fields(fmt.Appendf(nil, format, i)))
				}
			}
			var round [][][]byte
			for _, command := range commonCommands {
				round = append(round, bytes.Fields([]byte(command)))
			}
			// The average is rounded down, which forgives a new chunk now and then.
			allocations := testing.AllocsPerRun(50, func() {
				for _, args := range round {
					run(args)
				}
			})
			if allocations > 0 {
				t.Errorf("with %d members, a round of the commands allocates %v times", size, allocations)
			}
		})
	}
}
