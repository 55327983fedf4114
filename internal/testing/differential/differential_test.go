package differential

import (
	"flag"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

var (
	firstSeed   = flag.Uint64("seed", 1, "the seed of each theme's first sequence")
	sequences   = flag.Int("sequences", 0, "the number of sequences for each theme, if not the usual few")
	themeFilter = flag.String("themes", "", "a regular expression that chooses themes")
	shrinkPlays = flag.Int("shrink", 300, "how many plays may go into shrinking one difference")
)

// enoughSequences is how many it takes for every command to succeed at least once.
const enoughSequences = 7

func TestSequences(t *testing.T) {
	count := *sequences
	if count == 0 {
		count = 2
		if testenv.LongRun() {
			count = enoughSequences
		}
	}
	b := newBench(t)
	for seed := *firstSeed; seed < *firstSeed+uint64(count); seed++ {
		for _, th := range themes() {
			if !regexp.MustCompile(*themeFilter).MatchString(th.name) {
				continue
			}
			q := b.sequence(th, seed)
			for d := b.check(q, true); d != nil && !b.reported[d.kind]; d = b.check(q, true) {
				q, d := b.shrink(q, d, *shrinkPlays)
				b.reported[d.kind] = true
				t.Errorf("-themes '^%s$' -seed %d: a difference in %s\n%s\nafter\n%s", th.name, seed, d.kind, d.detail, q)
			}
		}
	}
	t.Logf("compared %d requests; %d commands succeeded", b.compared, len(b.succeeded))
	if t.Failed() || count < enoughSequences || *themeFilter != "" {
		return
	}
	selfTest := step{subject: "pfselftest", requests: []request{{"PFSELFTEST"}}}
	if d := b.check(sequence{steps: []step{selfTest}}, false); d != nil {
		t.Error(d.detail)
	}
	for name, g := range b.generators {
		if b.succeeded[name] == 0 && slices.Contains(provenGroups(), g.spec.Group) {
			t.Errorf("%s never succeeded, so only its errors were compared", name)
		}
	}
}

func provenGroups() []string { return append(dataGroups(), "transactions", "pubsub") }

func TestEveryCommandOfRedisHasAGenerator(t *testing.T) {
	b := newBench(t)
	for name, group := range documentedCommands(b.theirs.control) {
		if b.generators[name] == nil && (!exempt(name) || slices.Contains(provenGroups(), group)) {
			t.Errorf("%s, of the group %s, has no generator", name, group)
		}
	}
}

func TestTheComparisonCanFail(t *testing.T) {
	b := newBench(t)
	for _, c := range []struct{ sent, instead, kind string }{
		{"LRANGE l1 0 2", "LRANGE l1 0 3", "the reply to lrange"},
		{"INCR h1", "INCRBY s1 x", "the reply to incr"},
		{"SRANDMEMBER e1 2", "SRANDMEMBER e2 20", "the reply to srandmember"},
		{"SET s1 a", "SET s2 a", "the keyspace events of set"},
		{"SET s1 a", "SET s1 b", "the data of Picket"},
		{"EXPIRE s1 100000", "EXPIRE s1 200000", "the data of Picket"},
		{"XACK x1 g 1-0", "XACK x1 g 1-1", "the data of Picket"},
		{"SUBSCRIBE a", "SUBSCRIBE b", "the messages at subscribe"},
		// DEBUG POPULATE is not replicated.
		{"DEBUG POPULATE 1", "DEBUG POPULATE 1", "the data of Picket's replica"},
	} {
		var q sequence
		for _, requests := range append(fixtures(), []request{words(c.sent)}) {
			q.steps = append(q.steps, step{subject: strings.ToLower(requests[0][0]), requests: requests})
		}
		b.tamper = func(q sequence) sequence {
			q.steps = slices.Clone(q.steps)
			for i, st := range q.steps {
				if st.requests[0].String() == c.sent {
					q.steps[i].requests = []request{words(c.instead)}
				}
			}
			return q
		}
		d := b.check(q, true)
		if d == nil || d.kind != c.kind {
			t.Errorf("%s in place of %s: got %+v, want a difference in %s", c.instead, c.sent, d, c.kind)
			continue
		}
		q, _ = b.shrink(q, d, 100)
		if len(q.steps) > 3 {
			t.Errorf("%s in place of %s shrank only to\n%s", c.instead, c.sent, q)
		}
	}
}

// documentedCommands returns the group of each command that is no mere container.
func documentedCommands(c *wire.Client) map[string]string {
	groups := map[string]string{}
	var add func(docs wire.Reply)
	add = func(docs wire.Reply) {
		for i := 0; i < len(docs.Items); i += 2 {
			if subcommands := docs.Items[i+1].Field("subcommands"); subcommands.Nil {
				groups[docs.Items[i].Text] = docs.Items[i+1].Field("group").Text
			} else {
				add(subcommands)
			}
		}
	}
	add(c.Must("COMMAND", "DOCS"))
	return groups
}
