package integration

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

const (
	// All clients work on the same few keys, and move on to new ones together.
	// That makes them collide, and keeps each key's history short enough to check.
	operationsPerKey = 24
	keysInUse        = 3
	longestThought   = 8 * time.Millisecond
)

var errNotMaster = errors.New("the server is no master")

// witnesses are concurrent go-redis clients that record all that they are told.
// They reach every server whatever the partitions, as the worst-placed client would.
type witnesses struct {
	g       *testGroup
	began   time.Time
	serial  atomic.Int64
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	history history
}

// habit is how one witness behaves.
type habit struct {
	// sticky ones stay with a server for as long as it calls itself the master.
	// The others ask a sentinel every few commands.
	sticky bool
	// readOnly ones have no write to wait on, so they keep asking a deposed master.
	readOnly bool
	timeout  time.Duration
}

func startWitnesses(g *testGroup, seed uint64) *witnesses {
	ctx, stop := context.WithCancel(g.t.Context())
	w := &witnesses{g: g, began: time.Now(), stop: stop}
	g.t.Cleanup(w.running.Wait)
	for i, h := range []habit{
		{timeout: time.Second}, {timeout: time.Second}, {timeout: time.Second}, {timeout: time.Second},
		{sticky: true, timeout: time.Second}, {sticky: true, timeout: 10 * time.Second},
		{sticky: true, readOnly: true, timeout: 200 * time.Millisecond}, {sticky: true, readOnly: true, timeout: 10 * time.Second},
	} {
		w.running.Go(func() { w.work(ctx, h, rand.New(rand.NewPCG(seed, uint64(i)))) })
	}
	return w
}

func (w *witnesses) work(ctx context.Context, h habit, random *rand.Rand) {
	var server *group.Node
	for ; ctx.Err() == nil; _ = remote.Sleep(ctx, longestThought) {
		if server == nil {
			server = w.locate(ctx, random)
		} else if !w.visit(ctx, server, h, random) || !h.sticky {
			server = nil
		}
	}
}

func (w *witnesses) locate(ctx context.Context, random *rand.Rand) *group.Node {
	addr, _ := w.g.Sentinels[random.IntN(len(w.g.Sentinels))].Conn().MasterAddr(ctx, w.g.Name)
	return w.g.NodeAt(addr)
}

// connect returns a client that never resends. It checks the role once for each
// connection, as Sentinel's guidelines for clients say.
func connect(server *group.Node, timeout time.Duration) *redis.Client {
	return redis.NewClient(&redis.Options{
		Addr: server.Direct.Addr, MaxRetries: -1, DialerRetries: 1, PoolSize: 1, ReadTimeout: timeout, DisableIdentity: true,
		OnConnect: func(ctx context.Context, conn *redis.Conn) error {
			role, err := conn.Do(ctx, "ROLE").Slice()
			if err == nil && role[0] != "master" {
				return errNotMaster
			}
			return err
		},
	})
}

// visit sends commands until one fails, and reports whether the server may
// still take itself for the master.
func (w *witnesses) visit(ctx context.Context, server *group.Node, h habit, random *rand.Rand) bool {
	client := connect(server, h.timeout)
	defer client.Close()
	// Connecting apart keeps commands that were never sent out of the history.
	if err := client.Ping(ctx).Err(); err != nil {
		return server.Running() && !errors.Is(err, errNotMaster)
	}
	for count := 1; ctx.Err() == nil; count++ {
		if w.perform(client, server, w.invent(h, random)) != nil {
			break
		}
		if !h.sticky && count%16 == 0 && w.locate(ctx, random) != server {
			break
		}
		_ = remote.Sleep(ctx, time.Duration(random.Int64N(int64(longestThought))))
	}
	return true
}

func verbsFor(key string) []verb {
	if strings.HasPrefix(key, "list:") {
		return listVerbs()
	}
	return stringVerbs()
}

func (w *witnesses) invent(h habit, random *rand.Rand) operation {
	serial := w.serial.Add(1)
	number := serial/operationsPerKey + random.Int64N(keysInUse)
	key := fmt.Sprint("string:", number)
	if number%keysInUse == 0 {
		key = fmt.Sprint("list:", number)
	}
	verbs := verbsFor(key)
	if h.readOnly {
		verbs = verbs[:1]
	}
	return operation{verb: verbs[random.IntN(len(verbs))], key: key, token: fmt.Sprint(serial, ";")}
}

// perform leaves a refused command out of the history. If it took effect all the
// same, its token turns up with no write to explain it.
func (w *witnesses) perform(client *redis.Client, server *group.Node, o operation) (err error) {
	o.server, o.sent = server.Name, time.Since(w.began)
	o.reply, err = o.send(w.g.t.Context(), client, o.key, o.token)
	o.answered = time.Since(w.began)
	switch {
	case err == nil:
	case remote.Answered(err):
		code, _, _ := strings.Cut(err.Error(), " ")
		if !slices.Contains([]string{"READONLY", "NOREPLICAS", "MASTERDOWN", "LOADING", "UNBLOCKED", "EXECABORT"}, code) {
			w.g.t.Errorf("%s on %s: %v", o.name, server, err)
		}
		return err
	case o.readOnly || errors.Is(err, errNotMaster):
		return err
	default:
		o.answered = never
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.history = append(w.history, o)
	return err
}

// awaitWrites waits until some more writes have been acknowledged, by a server
// other than those given.
func (w *witnesses) awaitWrites(except ...*group.Node) {
	w.g.t.Helper()
	w.mu.Lock()
	seen := len(w.history)
	w.mu.Unlock()
	wanted := 2 * operationsPerKey
	testenv.Eventually(w.g.t, "writes are acknowledged", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		for ; seen < len(w.history); seen++ {
			o := w.history[seen]
			if !o.readOnly && o.answered != never && !slices.ContainsFunc(except, func(n *group.Node) bool { return n.Name == o.server }) {
				wanted--
			}
		}
		return wanted <= 0
	})
}

// finish stops the clients, reads every key once more, and returns the history.
func (w *witnesses) finish() history {
	w.g.t.Helper()
	w.stop()
	w.running.Wait()
	var unread []string
	for key := range w.history.byKey() {
		unread = append(unread, key)
	}
	testenv.Eventually(w.g.t, "every key has been read", func() bool {
		master := w.g.settle()
		client := connect(master, testenv.Patience)
		defer client.Close()
		for len(unread) > 0 && w.perform(client, master, operation{verb: verbsFor(unread[0])[0], key: unread[0], final: true}) == nil {
			unread = unread[1:]
		}
		return len(unread) == 0
	})
	return w.history
}
