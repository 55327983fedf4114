package integration

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// clientJob tells a client library to add 0, 1, 2 and so on to a set on the
// master, with the library's default settings. The client logs "ok NUMBER" for
// each acknowledged write, and "error TEXT" for each failure that reaches the
// application. The scripts in testdata/clients get it as JSON in $JOB.
type clientJob struct {
	Name          string         `json:"name"`
	Sentinels     []sentinelAddr `json:"sentinels"`
	Login         clientLogin    `json:"login"`
	SentinelLogin clientLogin    `json:"sentinelLogin"`
	Key           string         `json:"key"`
	PauseMs       int            `json:"pauseMs"`

	log string
}

type sentinelAddr struct {
	Host string `json:"host"`
	Port int    `json:"port"`
}

type clientLogin struct {
	Username string `json:"username,omitempty"`
	Password string `json:"password"`
}

func TestClientsWriteThroughFailoversWithPasswords(t *testing.T) {
	testenv.Long(t)
	g := startGroup(t, group.Options{
		Servers:      picketServer(t).With("user app on >" + appLogin.Password + " +ping +info").Times(3),
		Sentinels:    picketSentinel(t).Times(3),
		RefusedAfter: 50 * time.Millisecond,
		Password:     "for the servers", SentinelPassword: "for the sentinels",
	})
	clients := startClients(g, clientLogin{Password: g.Password}, clientLogin{Password: g.SentinelPassword})
	clients.crashThenHandOver()
}

// clientFleet is every client at work on one group, so that they share its failovers.
type clientFleet struct {
	g    *testGroup
	t    *testing.T
	jobs []clientJob
}

func startClients(g *testGroup, login, sentinelLogin clientLogin) *clientFleet {
	t := g.t.(*testing.T)
	fleet := &clientFleet{g: g, t: t}
	template := clientJob{Name: g.Name, Login: login, SentinelLogin: sentinelLogin, PauseMs: 10}
	for _, sentinel := range g.Sentinels {
		template.Sentinels = append(template.Sentinels, sentinelAddr{"127.0.0.1", sentinel.Port})
	}
	dir := t.TempDir()
	add := func(name string, start func(sub *testing.T, job clientJob)) {
		// A client that is not installed skips only its subtest. It outlives
		// that subtest, so it is started on behalf of the whole test.
		t.Run("start "+name, func(sub *testing.T) {
			job := template
			job.Key, job.log = name, filepath.Join(dir, name+".log")
			start(sub, job)
			fleet.jobs = append(fleet.jobs, job)
		})
	}
	add("redis-py", func(sub *testing.T, job clientJob) { fleet.runScript(job, pythonWith(sub, "redis"), "redis_py.py") })
	add("redis-rb", func(sub *testing.T, job clientJob) { fleet.runScript(job, rubyWith(sub, "redis"), "redis_rb.rb") })
	add("ioredis", func(sub *testing.T, job clientJob) { fleet.runScript(job, nodeWith(sub, "ioredis"), "ioredis.mjs") })
	add("node-redis", func(sub *testing.T, job clientJob) { fleet.runScript(job, nodeWith(sub, "redis"), "node_redis.mjs") })
	add("haproxy", func(sub *testing.T, job clientJob) {
		addr := fleet.runHAProxy(testenv.Program(sub, "haproxy"))
		fleet.runGo(job, redis.NewClient(&redis.Options{Addr: addr, Username: login.Username, Password: login.Password}))
	})
	add("go-redis", func(_ *testing.T, job clientJob) {
		fleet.runGo(job, redis.NewFailoverClient(&redis.FailoverOptions{
			MasterName: g.Name, SentinelAddrs: group.Addrs(g.Sentinels), ClientName: job.Key,
			Username: login.Username, Password: login.Password,
			SentinelUsername: sentinelLogin.Username, SentinelPassword: sentinelLogin.Password,
		}))
	})
	return fleet
}

func (f *clientFleet) runScript(job clientJob, interpreter, script string) {
	encoded, err := json.Marshal(job)
	f.g.must(err)
	runInBackground(f.t, process.Spec{
		Path: interpreter, Args: []string{filepath.Join("testdata", "clients", script)},
		Env: []string{"JOB=" + string(encoded)}, Log: job.log,
	})
}

// runHAProxy puts the example HAProxy before the group, and returns its address.
func (f *clientFleet) runHAProxy(program string) string {
	dir, addr := f.t.TempDir(), testenv.Addr(testenv.Port(f.t))
	config := filepath.Join(dir, "haproxy.cfg")
	f.g.must(os.WriteFile(config, []byte(f.g.localize("haproxy.cfg", "127.0.0.1:6380", addr)), 0o600))
	runInBackground(f.t, process.Spec{Path: program, Args: []string{"-db", "-f", config}, Log: filepath.Join(dir, "haproxy.log")})
	return addr
}

func (f *clientFleet) runGo(job clientJob, client *redis.Client) {
	log, err := os.Create(job.log)
	f.g.must(err)
	var running sync.WaitGroup
	running.Go(func() { writeNumbers(f.t.Context(), client, job, log) })
	f.t.Cleanup(func() {
		_ = client.Close()
		running.Wait()
		_ = log.Close()
		showLogOnFailure(f.t, job.log)
	})
}

func writeNumbers(ctx context.Context, client *redis.Client, job clientJob, log *os.File) {
	for number := 0; remote.Sleep(ctx, time.Duration(job.PauseMs)*time.Millisecond) == nil; number++ {
		if err := client.SAdd(ctx, job.Key, number).Err(); err != nil {
			fmt.Fprintln(log, "error", err)
		} else {
			fmt.Fprintln(log, "ok", number)
		}
	}
}

// crashThenHandOver takes the clients through a crash of the master, its
// return and a planned failover, and returns the last master.
func (f *clientFleet) crashThenHandOver() *group.Node {
	g := f.g
	first := g.settle()
	f.awaitWrites(first)
	g.awaitReplication(first)
	first.Kill()
	second := g.awaitFailover(first)
	f.awaitWrites(second)

	// Only the crash may lose writes, and every client is past it.
	beforeRecovery := f.acknowledged()
	g.start(first)
	g.settle()
	watchedGroup{testGroup: g}.plannedFailover(second)
	third := g.settle()
	f.awaitWrites(third)
	f.expectKept(third, beforeRecovery)
	return third
}

// awaitWrites waits until every client has had new writes acknowledged, and
// the master has them.
func (f *clientFleet) awaitWrites(master *group.Node) {
	const enough = 10
	before := f.acknowledged()
	for _, job := range f.jobs {
		testenv.Eventually(f.t, job.Key+" writes to "+master.Name, func() bool {
			numbers := job.acknowledged()
			if len(numbers) < len(before[job.Key])+enough {
				return false
			}
			found, _ := master.Conn().Do(f.t.Context(), "SISMEMBER", job.Key, numbers[len(numbers)-1]).Bool()
			return found
		})
	}
}

// expectKept checks that the master has all acknowledged writes but the excused.
func (f *clientFleet) expectKept(master *group.Node, excused map[string][]string) {
	reader := f.g.dial(master)
	for key, numbers := range f.acknowledged() {
		kept := reader.Must("SMEMBERS", key).Strings()
		slices.Sort(kept)
		lost := slices.DeleteFunc(numbers[len(excused[key]):], func(number string) bool {
			_, found := slices.BinarySearch(kept, number)
			return found
		})
		if len(lost) > 0 {
			f.t.Errorf("%s lost the acknowledged writes %v", key, lost)
		}
	}
}

func (f *clientFleet) acknowledged() map[string][]string {
	numbers := map[string][]string{}
	for _, job := range f.jobs {
		numbers[job.Key] = job.acknowledged()
	}
	return numbers
}

func (job clientJob) acknowledged() (numbers []string) {
	log, _ := os.ReadFile(job.log) // an unreadable log shows no progress
	for line := range strings.Lines(string(log)) {
		if number, ok := strings.CutPrefix(line, "ok "); ok && strings.HasSuffix(number, "\n") {
			numbers = append(numbers, strings.TrimSpace(number))
		}
	}
	return numbers
}
