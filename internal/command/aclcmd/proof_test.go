package aclcmd_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// These tests walk whatever the server has bound, so they cover each new command by themselves.

func servedCommands(s *servertest.Server) []*command.Spec {
	return slices.DeleteFunc(slices.Clone(s.Hub.Commands.All()), func(spec *command.Spec) bool { return !s.Hub.Serves(spec) })
}

func TestOnlyTheHandshakeWorksBeforeAuth(t *testing.T) {
	s := servertest.Start(t, "--requirepass", "pw", "--enable-module-command", "yes")
	var allowed []string
	for _, spec := range servedCommands(s) {
		if len(spec.Subcommands) > 0 && !spec.AcceptsCount(1) {
			continue // It can be called only through its subcommands.
		}
		args := strings.Split(spec.Name, "|")
		for !spec.AcceptsCount(len(args)) {
			args = append(args, "0")
		}
		c := s.Dial()
		// EXEC wraps the refusal in its own error.
		if reply := c.Do(args...); !reply.IsError() || !strings.HasSuffix(reply.Text, "NOAUTH Authentication required.") {
			allowed = append(allowed, spec.Name)
		}
		if spec.Name != "quit" {
			c.Expect("GET k", "-NOAUTH Authentication required.")
		}
		c.Close()
	}
	slices.Sort(allowed)
	if !slices.Equal(allowed, []string{"auth", "hello", "quit", "reset"}) {
		t.Errorf("these run before AUTH: %q", allowed)
	}
}

const (
	ownKey = "own"
	// foreignPattern gives foreignKey when SORT puts in the element "1".
	foreignKey     = "foreign1"
	foreignPattern = "foreign*"
)

// tripwire sees which keys a request touches, with no help from the command table. The foreign key
// has expired but is still there, so even a mere lookup removes it, and that is a change.
type tripwire struct {
	*servertest.Server
	t       *testing.T
	clock   *clock.Manual
	port    int
	changed []string
}

// recordingSteps lists the keys that change.
type recordingSteps struct {
	engine.Steps
	changed *[]string
}

func (s recordingSteps) KeyChanged(key []byte, writer *session.Client) {
	s.Steps.KeyChanged(key, writer)
	*s.changed = append(*s.changed, string(key))
}

func newTripwire(t *testing.T, users ...string) *tripwire {
	w := &tripwire{t: t, clock: clock.NewManual(time.Unix(1e9, 0)), port: testenv.Port(t)}
	w.Server = servertest.StartWith(t, servertest.Options{Clock: w.clock}, users...)
	w.Hub.Do(func() {
		w.Engine.ActiveExpiry = false
		w.Engine.Steps = recordingSteps{w.Engine.Steps, &w.changed}
	})
	return w
}

// run returns the keys that the requests of one client change.
func (w *tripwire) run(user string, requests ...[]string) (changed []string) {
	w.Hub.Do(func() {
		c := w.Hub.NewInternal(session.Normal)
		defer c.Close()
		c.User, w.changed = w.Hub.Users.Get(user), nil
		for _, request := range requests {
			args := make([][]byte, len(request))
			for i, arg := range request {
				args[i] = []byte(arg)
			}
			_ = c.Run(args) // Many are refused or malformed; only their effect matters.
		}
		changed = w.changed
	})
	return changed
}

// try runs a request on an own key that suits the command, and returns the keys that it changes.
func (w *tripwire) try(user string, spec *command.Spec, request []string, inMulti bool) []string {
	seed, found := map[string]string{
		"string": "SET own 1", "bitmap": "SET own 1", "hash": "HSET own 1 1", "set": "SADD own 1",
		"sorted-set": "ZADD own 1 1", "geo": "GEOADD own 1 1 1", "hyperloglog": "PFADD own 1",
		"stream": "XADD own 1 1 1,XGROUP CREATE own 1 0",
	}[spec.Group]
	if !found {
		seed = "RPUSH own 1"
	}
	for line := range strings.SplitSeq("DEL own,SET foreign1 1 PX 1,"+seed, ",") {
		w.run("default", strings.Fields(line))
	}
	w.clock.Advance(time.Second)
	if inMulti {
		return w.run(user, []string{"MULTI"}, request, []string{"EXEC"})
	}
	return w.run(user, request)
}

func (w *tripwire) requests(spec *command.Spec) [][]word {
	return generator{rand.New(rand.NewPCG(1, 2)), ownKey, w.port}.requests(w.t, spec, 60)
}

// trespass puts the foreign key in each place of each form of a command, and returns a request that
// touches any key but the own one, or nil.
func (w *tripwire) trespass(user string, spec *command.Spec) []string {
	isForeign := func(key string) bool { return key != ownKey }
	for n, request := range w.requests(spec) {
		for i := range request {
			for _, bait := range []string{foreignKey, foreignPattern} {
				if request[i].fixed {
					continue
				}
				args := spell(request, i, bait)
				if slices.ContainsFunc(w.try(user, spec, args, n%2 == 1), isForeign) {
					return args
				}
			}
		}
	}
	return nil
}

// dataCommands leaves out what key patterns do not govern: the operator's commands, and those that
// work on a whole database.
func (w *tripwire) dataCommands() []*command.Spec {
	wholeDatabase := []string{"keys", "scan", "randomkey", "flushall", "flushdb", "swapdb"}
	return slices.DeleteFunc(servedCommands(w.Server), func(spec *command.Spec) bool {
		return spec.Has(command.Admin) && !spec.HasKeys() || slices.Contains(wholeDatabase, spec.Name)
	})
}

func TestNoCommandTouchesAKeyOutsideTheUsersPatterns(t *testing.T) {
	w := newTripwire(t, "--user", "app", "~"+ownKey, "+@all")
	for _, spec := range w.dataCommands() {
		if request := w.trespass("app", spec); request != nil {
			t.Errorf("%q touched a foreign key", request)
		}
		// The same requests must get through when allowed, or the above shows nothing.
		if spec.HasKeys() && !evadesTripwire(spec) && w.trespass("default", spec) == nil {
			t.Errorf("no generated %s reaches its keys", spec.Name)
		}
	}
}

// evadesTripwire reports whether a command names keys without expiring them, as it does in Redis.
func evadesTripwire(spec *command.Spec) bool {
	return spec.Name == "watch" || spec.Name == "memory|usage" || spec.Group == "scripting"
}

func TestCommandsThatEvadeTheTripwireRefuseAForeignKey(t *testing.T) {
	s := servertest.Start(t, "--user", "default", "on", "nopass", "~"+ownKey, "+@all")
	c, g := s.Dial(), generator{random: rand.New(rand.NewPCG(1, 2)), key: foreignKey}
	for _, spec := range servedCommands(s) {
		for _, request := range g.requests(t, spec, 20) {
			if args := spell(request, -1, ""); evadesTripwire(spec) && slices.Contains(args, foreignKey) {
				c.Expect(strings.Join(args, " "), "-NOPERM this user has no permissions to access one of the keys used as arguments")
			}
		}
	}
}

func TestTripwireCatchesAKeyThatTheTableOmits(t *testing.T) {
	w := newTripwire(t, "--user", "app", "~"+ownKey, "+@all")
	spec := w.Hub.Commands.ByName("copy")
	w.Hub.Do(func() { spec.KeySpecs = spec.KeySpecs[1:] })
	if w.trespass("app", spec) == nil {
		t.Error("an unchecked read of COPY's source went unseen")
	}
}

func TestNoCommandChangesAKeyThatTheUserMayOnlyRead(t *testing.T) {
	w := newTripwire(t, "--user", "reader", "%R~*", "+@all")
	for _, spec := range w.dataCommands() {
		// Redis counts these as reads: one refreshes a cached count, the other moves a group on.
		if spec.Name == "pfcount" || spec.Name == "xreadgroup" {
			continue
		}
		for _, request := range w.requests(spec) {
			if args := spell(request, -1, ""); slices.Contains(w.try("reader", spec, args, false), ownKey) {
				t.Errorf("%q changed its key", args)
			}
		}
	}
}
