package differential

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// inventory lists a server's keys by database. It deletes those that have expired.
func inventory(c *wire.Client) (keys [2][]string) {
	scan := words("SCAN 0 COUNT 100000")
	replies := pipeline(c, words("SELECT 1"), scan, words("SELECT 0"), scan)
	for db, reply := range []wire.Reply{replies[3], replies[1]} {
		keys[db] = slices.Sorted(slices.Values(reply.Items[1].Strings()))
	}
	return keys
}

// unsignZeros turns scores of -0 into 0, and returns the inventory. In Redis too
// only a skiplist keeps that sign, and a copy may have another encoding.
func unsignZeros(c *wire.Client) [2][]string {
	keys := inventory(c)
	var reads, writes []request
	for _, db := range []int{1, 0} {
		reads = append(reads, request{"SELECT", strconv.Itoa(db)})
		for _, key := range keys[db] {
			reads = append(reads, request{"ZRANGEBYSCORE", key, "0", "0"})
		}
	}
	for i, reply := range pipeline(c, reads...) {
		if reads[i][0] == "SELECT" {
			writes = append(writes, reads[i])
		}
		for _, member := range reply.Strings() {
			writes = append(writes, request{"ZADD", reads[i][1], "1", member, "0", member})
		}
	}
	pipeline(c, writes...)
	return keys
}

// survey asks for the digest, and for what the digest leaves out.
func survey(keys [2][]string) []request {
	var requests []request
	for _, db := range []int{1, 0} {
		requests = append(requests, request{"SELECT", strconv.Itoa(db)})
		for _, key := range keys[db] {
			requests = append(requests, request{"DEBUG", "DIGEST-VALUE", key}, request{"PEXPIRETIME", key},
				request{"XINFO", "STREAM", key, "FULL", "COUNT", "0"})
		}
	}
	return append(requests, words("DEBUG DIGEST"), words("FUNCTION LIST WITHCODE"))
}

// holding is a server's answers to a survey.
type holding struct {
	name    string
	replies []wire.Reply
}

func (c *catalog) take(name string, server *wire.Client, requests []request) holding {
	replies := pipeline(server, requests...)
	for i, r := range requests {
		replies[i] = c.mask(exchange{request: r, reply: replies[i]})
	}
	return holding{name, replies}
}

func (h holding) differs(want holding, requests []request, slack time.Duration) *difference {
	for i, r := range requests {
		if !alike(h.replies[i], want.replies[i], slack) {
			return &difference{step: afterwards, kind: "the data of " + h.name, detail: fmt.Sprintf("%s\n%s: %.1500s\n%s: %.1500s",
				r, h.name, h.replies[i], want.name, want.replies[i])}
		}
	}
	return nil
}

// catchUp waits until the replica has applied all that the master did.
func (s *side) catchUp() {
	replies := pipeline(s.control, words("SET caught up"), words("DEL caught"), words("WAIT 1 60000"))
	if replies[2].Int() != 1 {
		s.t.Fatalf("the replica of %s is lost: %s", s.addr, replies[2])
	}
}

func dropLooseKeys(c *wire.Client) {
	pipeline(c, words("SELECT 1"), request{"DEL", looseKey}, words("SELECT 0"), request{"DEL", looseKey})
}

// audit compares every copy of the data that a sequence has left.
func (b *bench) audit(began time.Time) *difference {
	requests := survey(unsignZeros(b.ours.control))
	b.ours.catchUp()
	master := b.take("Picket", b.ours.control, requests)
	if d := b.take("Picket's replica", b.ours.replica, requests).differs(master, requests, 0); d != nil {
		return d
	}
	b.ours.control.Must("DEBUG", "RELOAD")
	if d := b.take("Picket after a reload", b.ours.control, requests).differs(master, requests, 0); d != nil {
		return d
	}

	dropLooseKeys(b.ours.control)
	dropLooseKeys(b.theirs.control)
	requests = survey(unsignZeros(b.theirs.control))
	redis := b.take("Redis", b.theirs.control, requests)
	if d := b.take("Picket", b.ours.control, requests).differs(redis, requests, time.Since(began)); d != nil {
		return d
	}

	// Redis does not replicate all of a consumer group's state, so digests must do.
	b.theirs.catchUp()
	digest := []request{words("DEBUG DIGEST")}
	if d := b.take("a replica of Redis", b.theirs.replica, digest).differs(b.take("Redis", b.theirs.control, digest), digest, 0); d != nil {
		return d
	}
	requests = survey(inventory(b.theirs.target))
	sent := b.take("Redis's MIGRATE target", b.theirs.target, requests)
	return b.take("Picket's MIGRATE target", b.ours.target, requests).differs(sent, requests, time.Since(began))
}
