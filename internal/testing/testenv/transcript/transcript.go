// Package transcript replays commands against a server and compares all that
// they do with what real Redis did.
//
// In a transcript a command starts in the first column, quoted as in redis-cli.
// The indented lines under it are its outcome:
//
//	reply   the reply in RESP2
//	resp3   the reply in RESP3, if it differs
//	event   a keyspace event and its key
//	effect  what replicas were sent: a command, or "verbatim"
//
// A command after "~" has its reply's items sorted. To add a case, write the
// command and run the test with -record, which asks redis-server for the rest.
package transcript

import (
	"flag"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
	"github.com/picket-ha/picket/internal/text/words"
)

var record = flag.Bool("record", false, "rewrite transcripts from what redis-server does")

const (
	indent      = "    "
	eventPrefix = "__keyevent@0__:"
	// endChannel carries a message after each command. It reaches subscribers
	// and replicas behind all that the command caused.
	endChannel = eventPrefix + "end"
)

// Check replays the transcript at path against the server at addr, which it empties.
func Check(t *testing.T, addr, path string) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	want := parse(string(data))
	if *record {
		want = replay(t, testenv.StartRedis(t).Addr, want)
		if err := os.WriteFile(path, []byte(render(want...)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for i, got := range replay(t, addr, want) {
		if !slices.Equal(got.outcome, want[i].outcome) {
			t.Errorf("%s: got\n%swant\n%s", path, render(got), render(want[i]))
		}
	}
}

// step is a command with its outcome, or else a comment or an empty line.
type step struct {
	line    string
	outcome []string
}

func parse(text string) (steps []step) {
	for line := range strings.Lines(text) {
		if line, indented := strings.CutPrefix(strings.TrimRight(line, "\r\n"), indent); indented {
			last := &steps[len(steps)-1]
			last.outcome = append(last.outcome, line)
		} else {
			steps = append(steps, step{line: line})
		}
	}
	return steps
}

func render(steps ...step) string {
	var text strings.Builder
	for _, s := range steps {
		text.WriteString(strings.Join(append([]string{s.line}, s.outcome...), "\n"+indent) + "\n")
	}
	return text.String()
}

// replay runs each command in RESP2 on database 0, which is watched, and in
// RESP3 on database 1.
func replay(t *testing.T, addr string, steps []step) []step {
	two, three, marker := wire.Dial(t, addr), wire.Dial(t, addr), wire.Dial(t, addr)
	two.Must("FLUSHALL")
	two.Must("CONFIG", "SET", "notify-keyspace-events", "EAmn")
	three.Must("HELLO", "3")
	three.Must("SELECT", "1")
	subscriber, replica := wire.Dial(t, addr), Follow(t, addr)
	subscriber.Must("PSUBSCRIBE", eventPrefix+"*")

	results := make([]step, len(steps))
	for i, s := range steps {
		results[i].line = s.line
		if s.line == "" || s.line[0] == '#' {
			continue
		}
		command, unordered := strings.CutPrefix(s.line, "~")
		args := split(t, command)
		reply := show(two.Do(args...), unordered)
		marker.Must("PUBLISH", endChannel, "")
		outcome := slices.Concat([]string{"reply  " + reply}, events(subscriber), effects(replica, args))
		if other := show(three.Do(args...), unordered); other != reply {
			outcome = slices.Insert(outcome, 1, "resp3  "+other)
		}
		marker.Must("PUBLISH", endChannel, "")
		events(subscriber)
		effects(replica, args)
		results[i].outcome = outcome
	}
	return results
}

func split(t *testing.T, command string) (args []string) {
	parts, err := words.Append(nil, []byte(command))
	if err != nil {
		t.Fatalf("%s: %v", command, err)
	}
	for _, part := range parts {
		args = append(args, string(part))
	}
	return args
}

func show(reply wire.Reply, unordered bool) string {
	if unordered {
		sortItems(reply)
	}
	return reply.String()
}

func sortItems(reply wire.Reply) {
	for _, item := range reply.Items {
		sortItems(item)
	}
	slices.SortFunc(reply.Items, func(a, b wire.Reply) int { return strings.Compare(a.String(), b.String()) })
}

// Follow returns a connection that receives what replicas do from now on.
func Follow(t *testing.T, addr string) *wire.Client {
	replica := wire.Dial(t, addr)
	replica.Send("SYNC")
	for {
		line, err := replica.Reader.ReadString('\n')
		if err != nil {
			t.Fatal(err)
		}
		if line == "\n" {
			continue
		}
		size, err := strconv.ParseInt(strings.Trim(line, "$\r\n"), 10, 64)
		if err == nil {
			_, err = io.CopyN(io.Discard, replica.Reader, size)
		}
		if err != nil {
			t.Fatalf("SYNC answered %q: %v", line, err)
		}
		return replica
	}
}

func events(subscriber *wire.Client) (lines []string) {
	for {
		message := subscriber.Receive().Strings()
		channel, key := message[2], message[3]
		if channel == endChannel {
			return lines
		}
		lines = append(lines, "event  "+strings.TrimPrefix(channel, eventPrefix)+" "+key)
	}
}

func effects(replica *wire.Client, args []string) (lines []string) {
	for {
		effect := replica.Receive()
		switch sent := effect.Strings(); {
		case sent[0] == "PUBLISH":
			return lines
		case sent[0] == "SELECT" || strings.EqualFold(sent[0], "PING"):
		case slices.Equal(sent, args):
			lines = append(lines, "effect verbatim")
		default:
			lines = append(lines, "effect "+effect.String())
		}
	}
}
