package differential

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// afterwards stands for the step of a difference in the data that was left.
const afterwards = -1

type difference struct {
	step int
	// kind tells differences apart: a run reports the first of each kind.
	kind   string
	detail string
	// harmless is set if the sides should still hold the same data, so the comparison can go on.
	harmless bool
}

// bench is the two sides, and a count of what they have been compared on.
type bench struct {
	*catalog
	ours, theirs *side
	// tamper, if set, changes what Picket is sent, to show that the comparison can fail.
	tamper func(sequence) sequence

	reported  map[string]bool
	compared  int
	succeeded map[string]int
}

func newBench(t *testing.T) *bench {
	ours, theirs := startSides(t)
	return &bench{catalog: newCatalog(t, theirs.control), ours: ours, theirs: theirs, reported: map[string]bool{}, succeeded: map[string]int{}}
}

// check plays a sequence on both sides, and returns the first difference or nil.
func (b *bench) check(q sequence, withAudit bool) *difference {
	began, forPicket := time.Now(), q
	if b.tamper != nil {
		forPicket = b.tamper(q)
	}
	got, want := b.ours.play(forPicket), b.theirs.play(q)
	slack := time.Since(began)
	for i, st := range q.withEnding() {
		if d := b.compare(st, got[i], want[i], slack); d != nil && (!b.reported[d.kind] || !d.harmless) {
			d.step = i
			return d
		}
	}
	if !withAudit {
		return nil
	}
	return b.audit(began)
}

func (b *bench) compare(st step, got, want outcome, slack time.Duration) *difference {
	ours, ourMessages := b.interpret(st, got)
	theirs, theirMessages := b.interpret(st, want)
	for i := range min(len(ours), len(theirs)) {
		name := b.nameOf(theirs[i].request)
		if !alike(ours[i].reply, theirs[i].reply, slack) {
			picket, redis := contrast(ours[i].reply, theirs[i].reply)
			spec := b.table.ByName(name)
			return &difference{
				kind: "the reply to " + name, harmless: spec != nil && !spec.Has(command.Write) || ours[i].reply.IsError() && theirs[i].reply.IsError(),
				detail: fmt.Sprintf("%.300s\nPicket: %.700s\nRedis:  %.700s", ours[i].request, picket, redis),
			}
		}
		if !theirs[i].reply.IsError() {
			b.succeeded[name]++
		}
	}
	b.compared += len(st.requests)
	differ := func(what string, a, b []string) *difference {
		return &difference{kind: what + " " + st.subject, harmless: true, detail: fmt.Sprintf("Picket: %.200q\nRedis:  %.200q", a, b)}
	}
	switch {
	case len(ours) != len(theirs) || got.closed != want.closed:
		return differ("the number of replies to", []string{fmt.Sprint(got.replies, got.closed)}, []string{fmt.Sprint(want.replies, want.closed)})
	case !got.closed && !slices.Equal(ourMessages, theirMessages):
		return differ("the messages at", ourMessages, theirMessages)
	case !slices.Equal(got.events, want.events):
		return differ("the keyspace events of", got.events, want.events)
	case len(theirMessages) > 0 && strings.HasSuffix(st.subject, "subscribe"):
		b.succeeded[st.subject]++
	}
	return nil
}

// contrast drops the items that two long replies share.
func contrast(a, b wire.Reply) (string, string) {
	const long = 12
	if len(a.Items) < long && len(b.Items) < long {
		return a.String(), b.String()
	}
	only := func(in, other wire.Reply) string {
		return fmt.Sprint("only ", slices.DeleteFunc(slices.Clone(in.Items), func(item wire.Reply) bool {
			return slices.ContainsFunc(other.Items, func(o wire.Reply) bool { return alike(item, o, 0) })
		}))
	}
	return only(a, b) + " of " + a.String(), only(b, a) + " of " + b.String()
}

func alike(a, b wire.Reply, slack time.Duration) bool {
	if a.Kind != b.Kind || a.Nil != b.Nil {
		return false
	}
	gap := func() int64 { return max(a.Int(), b.Int()) - min(a.Int(), b.Int()) }
	switch a.Kind {
	case seconds:
		return gap() <= int64(slack/time.Second)+1
	case milliseconds:
		return gap() <= (slack + time.Millisecond - 1).Milliseconds()
	}
	return a.Text == b.Text && slices.EqualFunc(a.Items, b.Items, func(a, b wire.Reply) bool { return alike(a, b, slack) })
}

// interpret pairs a step's requests with their masked replies, opening up EXEC's,
// and sets pushed messages apart.
func (c *catalog) interpret(st step, o outcome) (exchanges []exchange, messages []string) {
	var queued []request
	var previous wire.Reply
	record := func(r request, reply wire.Reply) {
		e := exchange{r, reply, previous}
		previous, e.reply = reply, c.mask(e)
		exchanges = append(exchanges, e)
	}
	requests := st.requests
	for _, reply := range o.replies {
		if isMessage(reply) {
			messages = append(messages, describeMessage(st, reply)...)
			continue
		}
		r := request{fence}
		if len(requests) > 0 {
			r, requests = requests[0], requests[1:]
		}
		switch {
		case reply.Kind == wire.Status && reply.Text == "QUEUED":
			queued = append(queued, r)
			exchanges = append(exchanges, exchange{request: r, reply: reply})
		case r[0] == "EXEC" && reply.Kind == wire.Array && !reply.Nil && len(reply.Items) == len(queued):
			record(r, wire.Reply{Kind: wire.Array})
			for i, item := range reply.Items {
				record(queued[i], item)
			}
		case st.subject == "client|reply":
			exchanges = append(exchanges, exchange{request: st.requests[0], reply: reply})
		default:
			record(r, reply)
		}
	}
	// The order of matching patterns is open, and so is that of invalidated keys.
	slices.Sort(messages)
	// Redis merges the broadcasts that a pipeline causes.
	messages = slices.CompactFunc(messages, func(a, b string) bool { return a == b && strings.Contains(a, "invalidate") })
	return exchanges, messages
}

func isMessage(r wire.Reply) bool {
	if r.Kind != wire.Array || len(r.Items) < 3 {
		return r.Kind == wire.Push
	}
	kind := strings.TrimLeft(r.Items[0].Text, "ps")
	return kind == "message" || kind == "ubscribe" || kind == "unsubscribe"
}

func describeMessage(st step, r wire.Reply) []string {
	kind, last := r.Items[0].Text, r.Items[len(r.Items)-1]
	switch {
	case strings.HasSuffix(kind, "unsubscribe") && len(st.requests) == 1 && len(st.requests[0]) == 1:
		// Channels are left in an open order, while the count falls.
		return []string{kind + " " + r.Items[1].String(), fmt.Sprint(string(r.Kind), kind, last)}
	case kind == "tracking-redir-broken":
		return []string{kind}
	case last.Nil && strings.Contains(r.String(), "invalidate"):
		// Redis writes this null in the tracking client's protocol, even if another client gets it.
		return []string{fmt.Sprint(string(r.Kind), r.Items[:len(r.Items)-1])}
	case len(last.Items) > 0:
		// Broadcast invalidations are grouped in an open way.
		var each []string
		for _, key := range last.Items {
			each = append(each, fmt.Sprint(string(r.Kind), r.Items[:len(r.Items)-1], key))
		}
		return each
	}
	return []string{r.String()}
}

// shrink takes steps out of a sequence for as long as it shows the same kind of
// difference, within a number of plays.
func (b *bench) shrink(q sequence, d *difference, plays int) (sequence, *difference) {
	cut := func() {
		// The reply to a parked step depends on the steps after it.
		if d.step != afterwards && d.step < len(q.steps) && !q.steps[d.step].parks {
			q.steps = q.steps[:d.step+1]
		}
	}
	cut()
	for size := max(len(q.steps)/2, 1); size > 0; size /= 2 {
		for end := len(q.steps); end > 0 && plays > 0; end = min(end-size, len(q.steps)) {
			shorter := q
			shorter.steps = slices.Concat(q.steps[:max(end-size, 0)], q.steps[end:])
			if end == len(q.steps) && d.step == end-1 {
				// The step that differs must stay.
				shorter.steps = append(shorter.steps, q.steps[end-1])
			}
			if len(shorter.steps) == len(q.steps) {
				continue
			}
			plays--
			if again := b.check(shorter, d.step == afterwards); again != nil && again.kind == d.kind {
				q, d = shorter, again
				cut()
			}
		}
	}
	return q, d
}
