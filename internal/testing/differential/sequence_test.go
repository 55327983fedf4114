package differential

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

const clientCount = 3

// step is what one client sends at once. It leaves no transaction open, so any
// steps may be taken out of a sequence.
type step struct {
	client   int
	requests []request
	// subject is the command that the step was drawn for.
	subject string
	// parks lets the step stay blocked while other clients go on.
	parks bool
}

type sequence struct {
	steps []step
	// lockstep waits for all that a step causes before the next is sent. Without
	// it, a client's consecutive steps are one pipeline.
	lockstep bool
}

func (q sequence) String() string {
	var text strings.Builder
	for _, s := range q.steps {
		for _, r := range s.requests {
			fmt.Fprintf(&text, "  %d> %s\n", s.client, r)
		}
	}
	return text.String()
}

// theme is a kind of sequence.
type theme struct {
	name     string
	length   int
	lockstep bool
	next     func(*source) step
}

func dataGroups() []string {
	return words("generic string bitmap hash list set sorted-set hyperloglog geo stream")
}

func themes() []theme {
	var all []theme
	for _, group := range dataGroups() {
		all = append(all, theme{group, 300, false, func(s *source) step { return s.dataStep(group) }})
	}
	return append(all,
		theme{"transactions", 100, false, (*source).transactionStep},
		theme{"blocking", 80, false, (*source).blockingStep},
		theme{"pubsub", 80, false, (*source).pubsubStep},
		theme{"scripts", 300, false, (*source).scriptStep},
		theme{"access", 150, false, (*source).accessStep},
		theme{"tracking", 60, true, (*source).trackingStep},
		theme{"operating", 120, true, (*source).operatorStep},
	)
}

func (c *catalog) sequence(th theme, seed uint64) sequence {
	s := &source{Rand: rand.New(rand.NewPCG(seed, 0)), catalog: c, clock: 4, lifetimes: map[int]bool{}}
	q := sequence{lockstep: th.lockstep}
	prepare := func(client int, requests ...request) {
		q.steps = append(q.steps, step{client: client, requests: requests, subject: c.nameOf(requests[0])})
	}
	for client := range clientCount {
		prepare(client, request{"HELLO", pick(s, "2", "3")})
	}
	if !s.oneIn(4) {
		prepare(0, words(`CONFIG SET hash-max-listpack-entries 4 hash-max-listpack-value 16 set-max-intset-entries 5
			zset-max-listpack-entries 4 zset-max-listpack-value 16 list-max-listpack-size 3 stream-node-max-entries 3`))
	}
	if s.oneIn(4) {
		prepare(0, words("CONFIG SET maxmemory-policy allkeys-lfu"))
	}
	for i := range th.length {
		// Commands wear the data down, so it is topped up.
		for _, requests := range fixtures() {
			if i == 0 && !s.oneIn(5) || i%60 == 59 && s.oneIn(3) {
				prepare(0, slices.Concat([]request{{"DEL", requests[0][1]}}, requests)...)
			}
		}
		q.steps = append(q.steps, th.next(s))
	}
	prepare(0, words("INFO commandstats errorstats stats keyspace"))
	return q
}

// step draws a step for one of the named commands.
func (s *source) step(client int, names string) step {
	return s.stepOf(client, s.generators[pick(s, words(names)...)], direct)
}

func (s *source) stepOf(client int, g *generator, where setting) step {
	return step{client: client, subject: g.spec.Name, requests: s.surround(g.spec.Name, s.draw(g, where))}
}

func (s *source) from(groups ...string) *generator { return pick(s, s.byGroup[pick(s, groups...)]...) }

func (s *source) anyData() *generator { return s.from(dataGroups()...) }

func (s *source) dataStep(group string) step {
	switch n := s.IntN(100); {
	case n < 65:
		return s.stepOf(0, s.from(group), direct)
	case n < 72:
		return step{subject: "object|encoding", requests: []request{{"OBJECT", "ENCODING", groupKey(s)}}}
	case n < 73:
		return s.step(0, "select swapdb dbsize dbsize dbsize flushdb")
	case n < 80 && group == "stream":
		return s.step(0, "xadd xadd xreadgroup")
	}
	return s.stepOf(0, s.anyData(), direct)
}

func (s *source) transactionStep() step {
	switch s.IntN(6) {
	case 0:
		return s.step(0, "watch watch watch watch unwatch exec discard")
	case 1, 2:
		return s.stepOf(s.IntN(2), s.anyData(), direct)
	case 3:
		return s.step(0, "watch watch watch watch watch watch watch swapdb flushdb select")
	}
	return s.transaction(0)
}

func (s *source) transaction(client int) step {
	requests := []request{{"MULTI"}}
	for range s.IntN(4) {
		requests = append(requests, s.stepOf(client, s.anyData(), contained).requests...)
	}
	if s.oneIn(8) {
		requests = append(requests, words(pick(s, "MULTI", "WATCH s1", "UNWATCH", "NOSUCH a", "SAVE", "PING", "SELECT 1", "EXEC now")))
	}
	return step{client: client, subject: "multi", requests: append(requests, request{pick(s, "EXEC", "EXEC", "EXEC", "EXEC", "DISCARD")})}
}

func (s *source) blockingStep() step {
	switch s.IntN(8) {
	case 0, 1, 2:
		name := pick(s, words("blpop brpop blmove brpoplpush blmpop bzpopmin bzpopmax bzmpop xread xreadgroup")...)
		parked := s.stepOf(1+s.IntN(2), s.generators[name], contained)
		parked.parks = true
		return parked
	case 3:
		return step{subject: "del", requests: []request{words(pick(s, "DEL l1 l2 l3", "DEL z1 z2 z3", "DEL l1 l2 l3 z1 z2 z3 x2"))}}
	case 4:
		return s.transaction(0)
	}
	return s.step(0, "lpush rpush rpush zadd zadd xadd xadd lmove rename copy sort zunionstore xgroup|destroy set move restore")
}

func (s *source) pubsubStep() step {
	switch s.IntN(8) {
	case 0, 1, 2:
		return s.step(1+s.IntN(2), "subscribe subscribe psubscribe ssubscribe unsubscribe punsubscribe sunsubscribe")
	case 3:
		return s.step(1+s.IntN(2), "ping get publish reset hello")
	case 4, 5:
		return s.step(0, "publish publish spublish")
	}
	return s.step(0, "pubsub|channels pubsub|numpat pubsub|numsub pubsub|shardchannels pubsub|shardnumsub pubsub|help")
}

func (s *source) scriptStep() step {
	if s.oneIn(2) {
		return s.relayed(0)
	}
	if s.oneIn(2) {
		return s.step(0, "eval eval eval eval_ro function|load fcall evalsha")
	}
	return s.stepOf(0, s.from("scripting"), direct)
}

// relayed has a script run a data command whose reply needs no mask and holds no
// map, since a Lua table has an open order.
func (s *source) relayed(client int) step {
	for {
		inner := s.stepOf(client, s.anyData(), contained)
		if len(inner.requests) == 1 && maskFor(inner.subject) == nil && !words("migrate lcs xinfo|groups xread xreadgroup").has(inner.subject) {
			r := append(request{pick(s, "EVAL", "EVAL", "EVAL", "EVAL_RO"), relay(s), "0"}, inner.requests[0]...)
			return step{client: client, subject: "eval", requests: []request{r}}
		}
	}
}

// about draws a step for a command whose last arguments are another request.
func (s *source) about(name string, arguments ...string) step {
	g := s.from(append(dataGroups(), "pubsub", "scripting")...)
	r := slices.Concat(strings.Split(name, "|"), arguments, s.draw(g, contained))
	if len(r.after("STORE", "STOREDIST")) > 1 || slices.Contains(r, "\x00") {
		// Picket lists every such key, and does not cut a name off at a NUL.
		return s.about(name, arguments...)
	}
	return step{subject: name, requests: []request{r}}
}

func (s *source) accessStep() step {
	switch s.IntN(12) {
	case 0, 1:
		return s.step(0, "acl|setuser")
	case 2:
		return s.step(0, "acl|getuser acl|getuser acl|list acl|log acl|log acl|users acl|deluser")
	case 3, 4, 5:
		return s.about("acl|dryrun", "ann")
	case 6:
		return s.step(1, "auth auth hello acl|whoami publish")
	case 7:
		return pick(s, s.transaction, s.relayed)(1)
	case 8:
		return step{client: 1, subject: "auth", requests: []request{words("AUTH ann pw")}}
	}
	// A user who may not run what surrounds a request could make the sides' data differ.
	for {
		if lone := s.stepOf(1, s.anyData(), direct); len(lone.requests) == 1 {
			return lone
		}
	}
}

func (s *source) trackingStep() step {
	switch s.IntN(10) {
	case 0, 1:
		return s.step(1, "client|tracking")
	case 2:
		return s.step(1, "client|caching client|trackinginfo client|getredir")
	case 3:
		return step{client: 2, subject: "subscribe", requests: []request{words("SUBSCRIBE __redis__:invalidate")}}
	case 4, 5, 6:
		return s.step(1, "get mget mget exists hlen llen strlen type set incr")
	}
	return s.step(0, "set mset mset del del hset lpush rename expire append flushall")
}

func (s *source) operatorStep() step {
	switch s.IntN(8) {
	case 0:
		return s.about(pick(s, "command|getkeys", "command|getkeysandflags"))
	case 1:
		return s.step(0, "config|set config|set config|get debug")
	case 2:
		return step{subject: "config|set", requests: []request{
			{"CONFIG", "SET", "slowlog-log-slower-than", "0"}, s.wellFormed(s.generators["mset"]),
			{"CONFIG", "SET", "slowlog-log-slower-than", "-1"}, {"SLOWLOG", "GET", strconv.Itoa(s.IntN(4))},
		}}
	}
	g := s.from("server", "server", "server", "server", "connection", "connection", "connection", "cluster")
	if g.spec.Name == "swapdb" {
		// Redis leaves tracking clients with stale caches.
		return s.operatorStep()
	}
	if g.spec.Group != "connection" {
		return s.stepOf(0, g, direct)
	}
	return s.stepOf(s.IntN(clientCount), g, direct)
}
