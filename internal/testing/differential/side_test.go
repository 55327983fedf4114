package differential

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	// fence is no command. Its error marks a place among a connection's replies,
	// whatever the connection's protocol, subscriptions and rights.
	fence = "fence"
	// markChannel carries the number of each step, behind the step's keyspace events.
	markChannel = "__keyspace@mark"
)

// side is a master, a Picket replica of it, and a server of the other make for MIGRATE.
type side struct {
	t          *testing.T
	addr       string
	targetPort int
	// control, replica and target are the test's own connections to the three.
	control, replica, target *wire.Client
	defaults                 request

	clients  [clientCount]*client
	observer *client
}

type client struct {
	*wire.Client
	id string
	// parked is the outcome of a step that may still be blocked.
	parked *outcome
}

// outcome is all that came of one step on one side.
type outcome struct {
	replies []wire.Reply
	events  []string
	closed  bool
}

// serverArguments holds the settings that a master and its replica must share.
func serverArguments() []string {
	return words(`--databases 2 --proto-max-bulk-len 1mb --slowlog-log-slower-than -1 --hll-sparse-max-bytes 60
		--notify-keyspace-events KEg$lshzxetmn --repl-ping-replica-period 3600 --repl-timeout 7200`)
}

func startSides(t *testing.T) (ours, theirs *side) {
	t.Setenv("LC_ALL", "C") // Redis's SORT ALPHA follows the locale
	picket := func() int { return servertest.Start(t, serverArguments()...).Port }
	redis := func() int { return testenv.StartRedis(t, serverArguments()...).Port }
	ours, theirs = newSide(t, picket(), picket(), redis()), newSide(t, redis(), picket(), picket())
	theirs.control.Must("CONFIG", "SET", "hz", "200") // Redis notices a timeout only at a tick
	return ours, theirs
}

func newSide(t *testing.T, master, replica, target int) *side {
	dial := func(port int) *wire.Client { return wire.Dial(t, testenv.Addr(port)) }
	s := &side{t: t, addr: testenv.Addr(master), targetPort: target, control: dial(master), replica: dial(replica), target: dial(target)}
	s.defaults = words("CONFIG SET slowlog-log-slower-than -1")
	for _, tunable := range tunables() {
		s.defaults = append(s.defaults, s.control.Must("CONFIG", "GET", tunable[0]).Strings()...)
	}
	s.control.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	s.replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(master))
	testenv.Eventually(t, "the replica has synced", func() bool { return s.replica.Info("master_link_status") == "up" })
	return s
}

// pipeline sends requests at once and returns their replies.
func pipeline(c *wire.Client, requests ...request) []wire.Reply {
	c.SendRaw(encode(requests...))
	replies := make([]wire.Reply, len(requests))
	for i := range replies {
		replies[i] = c.Receive()
	}
	return replies
}

func encode(requests ...request) string {
	var data strings.Builder
	for _, r := range requests {
		data.WriteString(wire.Encode(r...))
	}
	return data.String()
}

func (s *side) dial() *client {
	c := wire.Dial(s.t, s.addr)
	return &client{Client: c, id: c.Must("CLIENT", "ID").Text}
}

// reset undoes whatever the last sequence did.
func (s *side) reset() {
	var requests []request
	for _, c := range append(s.clients[:], s.observer) {
		if c != nil {
			requests = append(requests, request{"CLIENT", "KILL", "ID", c.id})
			defer c.Close()
		}
	}
	for _, user := range s.control.Must("ACL", "USERS").Strings() {
		if user != "default" {
			requests = append(requests, request{"ACL", "DELUSER", user})
		}
	}
	pipeline(s.control, append(requests, s.defaults, words("FLUSHALL"), words("FUNCTION FLUSH"), words("SCRIPT FLUSH"),
		words("ACL LOG RESET"), words("SLOWLOG RESET"))...)
	s.target.Must("FLUSHALL")
	for i := range s.clients {
		s.clients[i] = s.dial()
	}
	s.observer = s.dial()
	s.observer.Must("PSUBSCRIBE", "__key*")
	s.control.Must("CONFIG", "RESETSTAT")
}

// play returns the outcome of each step, then of each client's last messages.
func (s *side) play(q sequence) []outcome {
	s.reset()
	steps := q.withEnding()
	outcomes := make([]outcome, len(steps))
	for start := 0; start < len(steps); {
		end := start + 1
		for !q.lockstep && !steps[start].parks && end < len(steps) && steps[end].client == steps[start].client && !steps[end].parks {
			end++
		}
		s.send(steps[start:end], outcomes[start:end], start, q.lockstep)
		start = end
	}
	s.collectEvents(outcomes)
	return outcomes
}

func (q sequence) withEnding() []step {
	steps := slices.Clone(q.steps)
	for client := range clientCount {
		steps = append(steps, step{client: client, subject: "the last messages"})
	}
	return steps
}

// send runs steps of one client, of which the first has the given number.
func (s *side) send(steps []step, outcomes []outcome, number int, settle bool) {
	c := s.clients[steps[0].client]
	if c.parked != nil {
		s.control.Must("CLIENT", "UNBLOCK", c.id)
		c.SendRaw(wire.Encode(fence))
		s.receive(c, c.parked)
		c.parked = nil
	}
	if steps[0].parks {
		// Both arrive in one read, so the step has run when the fence is answered.
		c.SendRaw(wire.Encode(fence) + encode(steps[0].requests...))
		s.receive(c, &outcomes[0])
		c.parked = &outcomes[0]
		return
	}
	var requests []request
	for i, st := range steps {
		requests = append(append(requests, s.localize(st.requests)...), request{fence})
		if st.client == 0 && !settle {
			requests = append(requests, request{"PUBLISH", markChannel, strconv.Itoa(number + i)}, request{fence})
		}
	}
	// A connection that was closed shows when it is read.
	_, _ = c.Conn.Write([]byte(encode(requests...)))
	for i, st := range steps {
		s.receive(c, &outcomes[i])
		if st.client == 0 && !settle {
			s.receive(c, &outcomes[i])
		}
	}
	if settle {
		// Redis sends broadcast invalidations only when it has nothing left to read.
		s.control.Must("PUBLISH", markChannel, strconv.Itoa(number))
		_, _ = c.Conn.Write([]byte(wire.Encode(fence)))
		s.receive(c, &outcomes[0])
	}
	if outcomes[len(steps)-1].closed {
		c.Close()
		s.clients[steps[0].client] = s.dial()
	}
}

// localize fills in the arguments that differ between the sides.
func (s *side) localize(requests []request) []request {
	local := map[string]string{
		"{host}": "127.0.0.1", "{target}": strconv.Itoa(s.targetPort), "{address}": s.clients[2].Conn.LocalAddr().String(),
		"{0}": s.clients[0].id, "{1}": s.clients[1].id, "{2}": s.clients[2].id,
	}
	requests = slices.Clone(requests)
	for i, r := range requests {
		requests[i] = slices.Clone(r)
		for j, arg := range r {
			// Only these commands take them. Anywhere else they are plain text.
			if text, ok := local[arg]; ok && (r.index("CLIENT") == 0 || r.index("MIGRATE") == 0 && j <= 2) {
				requests[i][j] = text
			}
		}
	}
	return requests
}

// receive reads up to the next fence.
func (s *side) receive(c *client, into *outcome) {
	for {
		reply, err := c.TryReceive(testenv.Patience)
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			s.t.Fatalf("%s does not answer; its clients:\n%s", s.addr, s.control.Do("CLIENT", "LIST").Text)
		case err != nil:
			into.closed = true
			return
		case reply.IsError() && strings.HasPrefix(reply.Text, "ERR unknown command '"+fence):
			return
		}
		into.replies = append(into.replies, reply)
	}
}

// collectEvents gives each keyspace event to the next step that was marked.
func (s *side) collectEvents(outcomes []outcome) {
	var all outcome
	s.observer.Send(fence)
	s.receive(s.observer, &all)
	var events []string
	for _, message := range all.replies {
		channel, payload := message.Items[2].Text, message.Items[3]
		if channel == markChannel {
			outcomes[payload.Int()].events, events = events, nil
		} else {
			events = append(events, strings.TrimPrefix(channel, "__key")+" "+payload.Text)
		}
	}
	last := &outcomes[len(outcomes)-1]
	last.events = append(last.events, events...)
	for _, o := range outcomes {
		sortMisses(o.events)
	}
}

// sortMisses orders each run of keymiss events: SORT visits a set in an open order.
func sortMisses(events []string) {
	start := 0
	for i, event := range events {
		if !strings.Contains(event, "keymiss") {
			slices.Sort(events[start:i])
			start = i + 1
		}
	}
	slices.Sort(events[start:])
}
