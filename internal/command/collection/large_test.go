package collection_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const members = 2000

// kind is how to use one of the types that can be scanned and picked from.
type kind struct {
	add, remove, scan, pick string
	width                   int // items for each member in a scan
}

var kinds = []kind{
	{"HSET", "HDEL", "HSCAN", "HRANDFIELD", 2},
	{"SADD", "SREM", "SSCAN", "SRANDMEMBER", 1},
	{"ZADD", "ZREM", "ZSCAN", "ZRANDMEMBER", 2},
}

func numbers(from, to int) (texts []string) {
	for i := from; i < to; i++ {
		texts = append(texts, strconv.Itoa(i))
	}
	return texts
}

// fill adds numbers to key k, each being its own value or score.
func (k kind) fill(c *wire.Client, from, to int) {
	args := []string{k.add, "k"}
	for _, n := range numbers(from, to) {
		args = append(args, slices.Repeat([]string{n}, k.width)...)
	}
	c.Must(args...)
}

func distinct(texts []string) int { return len(slices.Compact(slices.Sorted(slices.Values(texts)))) }

func TestAScanReturnsEveryLastingMemberDespiteChurn(t *testing.T) {
	for _, k := range kinds {
		c := servertest.Dial(t)
		k.fill(c, 0, members)
		seen, steps := map[string]bool{}, 0
		for cursor := "0"; steps == 0 || cursor != "0"; steps++ {
			reply := c.Must(k.scan, "k", cursor, "COUNT", "200")
			cursor = reply.Items[0].Text
			for entry := range slices.Chunk(reply.Items[1].Strings(), k.width) {
				seen[entry[0]] = entry[0] == entry[k.width-1]
			}
			if steps%2 == 0 {
				k.fill(c, members, 3*members)
			} else {
				c.Must(append([]string{k.remove, "k"}, numbers(members, 3*members)...)...)
			}
		}
		if missed := slices.DeleteFunc(numbers(0, members), func(n string) bool { return seen[n] }); len(missed) > 0 || steps < 5 {
			t.Errorf("%s took %d steps and missed %q", k.scan, steps, missed)
		}
	}
}

func TestPicksFromALargeCollection(t *testing.T) {
	for _, k := range kinds {
		c := servertest.Dial(t)
		k.fill(c, 0, members)
		for _, count := range []int{10, members - 1, 2 * members} {
			got := c.Must(k.pick, "k", strconv.Itoa(count)).Strings()
			if want := min(count, members); len(got) != want || distinct(got) != want {
				t.Errorf("%s %d gave %d members, %d distinct", k.pick, count, len(got), distinct(got))
			}
		}
		if got := c.Must(k.pick, "k", strconv.Itoa(-2*members)).Strings(); len(got) != 2*members || distinct(got) < members/2 {
			t.Errorf("%s with repeats gave %d members, %d distinct", k.pick, len(got), distinct(got))
		}
	}
}

func TestAReplyTooLargeToBuildIsRefused(t *testing.T) {
	for _, k := range kinds {
		c := servertest.Dial(t)
		k.fill(c, 0, 1)
		c.Expect(k.pick+" k -9223372036854775807", "-ERR count is out of range: at most 16777216 members can be picked with repeats")
		c.Expect(k.pick+" absent -9223372036854775807", "[]")
	}
	c := servertest.Dial(t)
	c.Must("SADD", "k", strings.Repeat("x", 64<<10))
	c.Expect("SRANDMEMBER k "+strconv.Itoa(-collection.MaxRepeats), "-"+string(engine.ErrReplyTooLarge))
}

func TestADifferenceWithManySmallSets(t *testing.T) {
	onBoth(t, func(s scene) {
		kinds[1].fill(s.Client, 0, 30)
		others := numbers(1, 30)
		for _, n := range others {
			s.Must("SADD", n, n)
		}
		s.Expect("SDIFF k "+strings.Join(others, " "), `["0"]`)
		s.Expect("ZDIFF 30 k "+strings.Join(others, " ")+" WITHSCORES", `["0" "1"]`)
	})
}
