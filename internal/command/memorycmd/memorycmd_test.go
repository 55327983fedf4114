package memorycmd_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func figure(t *testing.T, c *wire.Client, name string) int64 {
	t.Helper()
	stats := c.Must("MEMORY", "STATS").Items
	at := slices.IndexFunc(stats, func(r wire.Reply) bool { return r.Text == name })
	if at < 0 {
		t.Fatalf("MEMORY STATS has no %s", name)
	}
	return stats[at+1].Int()
}

func TestUsageAndTheDatasetFollowEachTypesContent(t *testing.T) {
	const members, size = 300, 1000
	for _, add := range []string{"APPEND k", "RPUSH k", "SADD k", "ZADD k 1", "XADD k * f"} {
		t.Run(add, func(t *testing.T) {
			c := servertest.Dial(t)
			for i := range members {
				c.Must(append(strings.Fields(add), strconv.Itoa(i)+strings.Repeat("x", size))...)
			}
			for name, got := range map[string]int64{
				"usage": c.Must("MEMORY", "USAGE", "k").Int(), "the dataset": figure(t, c, "dataset.bytes"),
			} {
				if got < members*size || got > 3*members*size {
					t.Errorf("%s is %d bytes for %d of content", name, got, members*size)
				}
			}
			c.Must("DEL", "k")
			if left := figure(t, c, "dataset.bytes"); left > size {
				t.Errorf("%d bytes are left with no key", left)
			}
			if peak := figure(t, c, "peak.allocated"); peak < members*size {
				t.Errorf("the peak is %d bytes", peak)
			}
		})
	}
}
