package acl

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	sampleRules = `on off ON nopass resetpass reset >a >b <a #ab !ab skip-sanitize-payload sanitize-payload nonsense
		~a* ~b %R~a* %W~a* %W~b %r~? %RW~c %X~a %R allkeys resetkeys &a* &b allchannels resetchannels
		allcommands nocommands +@all +@all +@read +@write -@write +@string -@dangerous +@pubsub +@fast -@slow +@nope
		+get -get +SET +eval +sort +config -config|set +config|get +config|nope +config|get|x +select|0 -select|0 -select +nope
		(+@all (+@read (+publish (~b (&a* ~a*) %R~b) allkeys) &b) () (on) clearselectors`
	sampleRequests = `GET a1,GET b,SET a1 v,SET b v GET,STRLEN b,DEL a1 b,COPY a1 b,LPOP a1,LPUSH b v,MSET a1 b c d,EVAL s 2 a1 c,
		EVAL_RO s 1 b,SORT a1 STORE b,BITFIELD a1 GET u8 0,BITFIELD a1 SET u8 0 1,XREAD STREAMS a1 b 0 0,OBJECT FREQ c,
		ZUNIONSTORE b 2 a1 a2,MIGRATE h 1 b 0 5,SELECT 0,SELECT 1,CONFIG GET x,CONFIG SET x y,AUTH x,FLUSHALL,
		PUBLISH a1 b,SPUBLISH c m,SUBSCRIBE a1 b,SSUBSCRIBE b,PSUBSCRIBE a*,PSUBSCRIBE a1*,UNSUBSCRIBE c`
)

// unordered sorts a description's words, since Redis lists single commands in hash order.
// That Redis has neither CLIENT SETINFO nor QUORUM.
func unordered(line string) []string {
	words := strings.Fields(strings.NewReplacer("(", "( ", ")", " )").Replace(line))
	slices.Sort(words)
	return slices.DeleteFunc(words, func(word string) bool { return word[1:] == "client|setinfo" || strings.HasPrefix(word[1:], "quorum") })
}

func TestRulesAndChecksAgreeWithRedis(t *testing.T) {
	redis, table := wire.Dial(t, testenv.StartRedis(t).Addr), command.Server()
	// Redis 7.0 silently drops a selector that is still open when another opens. Picket refuses it.
	opensOnce := func(rules []string) bool { return strings.Count(strings.Join(rules, ""), "(") < 2 }
	batch := rapid.SliceOfN(rapid.SampledFrom(strings.Fields(sampleRules)), 0, 3).Filter(opensOnce)
	batches := rapid.SliceOfN(batch, 5, 25)
	rapid.Check(t, func(t *rapid.T) {
		us := New(table)
		redis.Must("ACL", "DELUSER", "u")
		for _, rules := range append(batches.Draw(t, "batches"), nil) {
			got := "OK"
			if fault := new(RuleError); errors.As(us.Set("u", rules...), &fault) {
				got = string(fault.Reply())
			}
			if want := redis.Do(append([]string{"ACL", "SETUSER", "u"}, rules...)...).Text; got != want {
				t.Fatalf("%q: got %s, want %s", rules, got, want)
			}
		}
		u := us.Get("u")
		if want := redis.Must("ACL", "LIST").Items[1].Text; !slices.Equal(unordered(u.Line()), unordered(want)) {
			t.Fatalf("got  %s\nwant %s", u.Line(), want)
		}
		for _, line := range strings.Split(sampleRequests, ",") {
			got := "OK"
			if denial := u.Check(resolve(us, line)); denial != nil {
				got = denial.Explanation()
			}
			if want := redis.Must(strings.Fields("ACL DRYRUN u " + line)...).Text; got != want {
				t.Fatalf("%s: %s: got %s, want %s", u.Line(), line, got, want)
			}
		}
	})
}
