package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// guideStep matches the two kinds of command in the guide: one that is run,
// and one that is repeated until its output holds some text.
var guideStep = regexp.MustCompile(`(?m)^redis-cli -h (\S+) ([^|\n]+?)(?: \| grep (\S+))?$`)

func TestMigrationGuide(t *testing.T) {
	guide, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", "migrating.md"))
	if err != nil {
		t.Fatal(err)
	}
	g := newGroup(t, group.Options{Servers: []group.Program{comparableServer(redisServer(t)), comparableServer(picketServer(t)).With("replicaof no one")}})
	redis, picket := g.Servers[0], g.Servers[1]
	g.start(redis, picket)
	g.dial(redis).Must("DEBUG", "POPULATE", "10000")

	var (
		acknowledged atomic.Int64
		done         atomic.Bool
		application  sync.WaitGroup
	)
	clients := []*wire.Client{g.dial(redis), g.dial(picket)}
	application.Go(func() { countOnWhicheverIsMaster(t, clients, &acknowledged, &done) })
	stop := func() { done.Store(true); application.Wait() }
	defer stop()

	hosts := map[string]*group.Node{"redis-1": redis, "picket-1": picket}
	addresses := strings.NewReplacer("redis-1 6379", "127.0.0.1 "+strconv.Itoa(redis.Port), "picket-1 6379", "127.0.0.1 "+strconv.Itoa(picket.Port))
	for _, step := range guideStep.FindAllStringSubmatch(string(guide), -1) {
		before := acknowledged.Load()
		testenv.Eventually(t, "the application writes", func() bool { return acknowledged.Load() > before })
		client, command := g.dial(hosts[step[1]]), strings.Fields(addresses.Replace(step[2]))
		testenv.Eventually(t, step[0], func() bool { return strings.Contains(client.Must(command...).Text, step[3]) })
	}
	stop()

	g.dial(redis).Expect("GET counter", strconv.Quote(strconv.FormatInt(acknowledged.Load(), 10)))
	g.expectCopies(redis, picket)
	// One snapshot on the way in; each handover costs the old master a partial sync.
	g.expectSyncs(redis, 1, 1)
	g.expectSyncs(picket, 0, 1)
}

func countOnWhicheverIsMaster(t *testing.T, clients []*wire.Client, acknowledged *atomic.Int64, done *atomic.Bool) {
	for at := 0; !done.Load(); {
		switch reply, err := clients[at].TryDo("INCR", "counter"); {
		case err == nil && strings.HasPrefix(reply.Text, "READONLY"):
			at = (at + 1) % len(clients)
		case err != nil || reply.Int() != acknowledged.Add(1):
			t.Errorf("increment %d gave %s, %v", acknowledged.Load(), reply, err)
			return
		}
	}
}

func TestMigrationUnderSentinels(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	g := startGroup(t, group.Options{
		Servers:   append(redisServer(t).Times(2), picketServer(t)),
		Sentinels: redisSentinel(t).Times(3),
		DownAfter: time.Minute,
	})
	for _, sentinel := range g.Sentinels {
		g.terminate(sentinel)
		sentinel.Program = picketSentinel(t)
		g.start(sentinel)
	}
	master := g.settle()
	for _, next := range []*group.Node{g.Servers[2], g.Servers[0]} {
		for _, node := range group.Without(g.Servers, next) {
			g.dial(node).Must("CONFIG", "SET", "replica-priority", "200")
		}
		g.dial(next).Must("CONFIG", "SET", "replica-priority", "1")
		g.dial(master).Must("SET", "from", master.Name)
		testenv.Eventually(t, "the sentinel shows the priority", func() bool {
			replicas, _ := g.Sentinels[0].Conn().Entries(t.Context(), "REPLICAS", g.Name)
			return remote.Find(replicas, next.Addr)["slave-priority"] == "1"
		})
		g.dial(g.Sentinels[0]).Must("SENTINEL", "FAILOVER", g.Name)
		if promoted := g.awaitFailover(master); promoted != next {
			t.Fatalf("%s was promoted, want %s", promoted, next)
		}
		g.expectValue(next, "from", master.Name)
		master = g.settle()
	}
}
