package events

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	master   = Instance{Master, "m", "10.0.0.1", 6379}
	replica  = Instance{Replica, "[::1]:6380", "::1", 6380}
	switched = Event{Kind: SwitchMaster, Master: master, Switch: &Switch{From: master, To: replica, Led: true}}
)

func TestPayloads(t *testing.T) {
	for want, e := range map[string]Event{
		"+odown master m 10.0.0.1 6379 #quorum 2/2":          {Kind: ObjectivelyDown, Master: master, Subject: master, Detail: "#quorum 2/2"},
		"+slave slave [::1]:6380 ::1 6380 @ m 10.0.0.1 6379": {Kind: ReplicaFound, Master: master, Subject: replica},
		"+new-epoch 7": {Kind: NewEpoch, Master: master, Detail: "7"},
		"+switch-master m 10.0.0.1 6379 ::1 6380": switched,
	} {
		if got := e.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// rig runs scripts and records what they cause.
type rig struct {
	*Scripts
	t   *testing.T
	dir string

	mu     sync.Mutex
	events []string
}

func newRig(t *testing.T, timing ScriptTiming) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	r.Scripts = NewScripts(timing, func(e Event) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.events = append(r.events, e.String())
	})
	t.Cleanup(r.Close)
	return r
}

// script returns a program that logs its arguments and then runs body.
func (r *rig) script(body string) string {
	path := filepath.Join(r.dir, "a script")
	text := "#!/bin/sh\nIFS='|'\nprintf '%s\\n' \"$*\" >>\"$0.log\"\n" + body + "\n"
	if err := os.WriteFile(path, []byte(text), 0o700); err != nil {
		r.t.Fatal(err)
	}
	return path
}

func (r *rig) runs() []string {
	log, _ := os.ReadFile(filepath.Join(r.dir, "a script.log"))
	return slices.Sorted(strings.FieldsFuncSeq(string(log), func(c rune) bool { return c == '\n' }))
}

func (r *rig) await(prefix string) {
	r.t.Helper()
	testenv.Eventually(r.t, prefix+" is reported", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return slices.ContainsFunc(r.events, func(e string) bool { return strings.HasPrefix(e, prefix) })
	})
}

func patient() ScriptTiming { return ScriptTiming{MaxRuntime: time.Hour, RetryDelay: time.Hour} }

func TestDispatchGoesByLevel(t *testing.T) {
	r := newRig(t, patient())
	var log strings.Builder
	var published []string
	d := NewDispatcher(hclog.New(&hclog.LoggerOptions{Output: &log, Level: hclog.Trace}),
		func(channel, _ string) { published = append(published, channel) }, r.Scripts)
	path := r.script("")
	for _, e := range []Event{
		{Kind: CommandLinkLost}, {Kind: ReplicaFound}, {Kind: Set, Detail: "$(exit 3); `x` *"}, switched,
	} {
		d.Dispatch(e, Hooks{Notification: path, ClientReconfig: path})
	}
	testenv.Eventually(t, "the scripts end", func() bool { return len(r.Pending()) == 0 })

	want := []string{"+set|$(exit 3); `x` *", "+switch-master|m 10.0.0.1 6379 ::1 6380", "m|leader|start|10.0.0.1|6379|::1|6380"}
	if got := r.runs(); !slices.Equal(got, want) {
		t.Errorf("scripts ran with %q", got)
	}
	if !slices.Equal(published, []string{"+slave", "+set", "+switch-master"}) || len(d.History()) != 3 {
		t.Errorf("published %q and remembered %v", published, d.History())
	}
	if strings.Count(log.String(), "\n") != 4 {
		t.Errorf("logged:\n%s", &log)
	}
}

func TestHistoryKeepsTheLatest(t *testing.T) {
	d := NewDispatcher(hclog.NewNullLogger(), func(string, string) {}, nil)
	for i := range HistoryLimit + 10 {
		d.Dispatch(Event{Kind: NewEpoch, Detail: strconv.Itoa(i)}, Hooks{})
	}
	history := d.History()
	if len(history) != HistoryLimit || history[0].Detail != "10" || history[HistoryLimit-1].Detail != strconv.Itoa(HistoryLimit+9) {
		t.Errorf("%d events, from %v", len(history), history[0])
	}
}

func TestExitStatusDecidesOnRetries(t *testing.T) {
	for body, want := range map[string]struct {
		runs   int
		report string
	}{"exit 1": {10, " 0 1"}, "kill -9 $$": {10, " 9 0"}, "exit 2": {1, " 0 2"}} {
		r := newRig(t, ScriptTiming{MaxRuntime: time.Hour, RetryDelay: time.Microsecond})
		path := r.script(body)
		r.Schedule(path, "x")
		r.await("-script-error " + path + want.report)
		if got := len(r.runs()); got != want.runs {
			t.Errorf("%s: ran %d times", body, got)
		}
	}
}

func TestScriptIsKilledAtItsTimeLimitAndRetriedLater(t *testing.T) {
	r := newRig(t, ScriptTiming{MaxRuntime: 20 * time.Millisecond, RetryDelay: time.Hour})
	path := r.script("sleep 1000")
	r.Schedule(path)
	r.await("-script-timeout " + path)
	testenv.Eventually(t, "it waits for its second attempt", func() bool {
		p := r.Pending()[0]
		return p.PID == 0 && p.Attempts == 1 && time.Until(p.Start) > time.Hour/2
	})
}

func TestScriptThatCannotStartIsReported(t *testing.T) {
	r := newRig(t, patient())
	r.Schedule("true") // on the PATH, but not in the working directory
	r.await("-script-error true 0 2")
}

func TestQueueIsBounded(t *testing.T) {
	r := newRig(t, patient())
	path := r.script("sleep 1000")
	const total = maxQueuedScripts + 50
	for i := range total {
		r.Schedule(path, strconv.Itoa(i))
	}
	pending := r.Pending()
	started := slices.IndexFunc(pending, func(s Script) bool { return s.Attempts == 0 })
	if len(pending) != maxQueuedScripts || started != maxRunningScripts || pending[len(pending)-1].Argv[1] != strconv.Itoa(total-1) {
		t.Errorf("%d queued, %d started", len(pending), started)
	}
}
