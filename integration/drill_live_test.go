package integration

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/check"
	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// onEachProduct runs a test on a healthy, password-protected group of Picket,
// and on one of Redis. Sentinels log in as "watch", and the drill as "auditor".
func onEachProduct(t *testing.T, test func(t *testing.T, g *testGroup, access []string)) {
	t.Parallel()
	for name, programs := range map[string][2]func(testing.TB) group.Program{
		"picket": {picketServer, picketSentinel},
		"redis":  {redisServer, redisSentinel},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, name != "picket")
			t.Parallel()
			g := startGroup(t, group.Options{
				Servers: programs[0](t).With("save 3600 1000000", "user watch on >secret &* +@all", "user auditor on >audit ~* +@all").Times(3),
				Sentinels: programs[1](t).With("sentinel auth-user mymaster watch",
					"sentinel down-after-milliseconds mymaster 5000", "sentinel failover-timeout mymaster 30000").Times(3),
				Password: "secret", SentinelPassword: "other",
			})
			test(t, g, []string{"--sentinel", g.Sentinels[0].Addr, "--sentinel-password", "other", "--user", "auditor", "--password", "audit"})
		})
	}
}

// awaitFindings waits until a check gives exactly these codes, and returns it.
func awaitFindings(t *testing.T, access []string, want ...string) (result drillResult) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Log(result.stderr, result.stdout)
		}
	}()
	want = slices.Sorted(slices.Values(want))
	testenv.Eventually(t, "the check finds ["+strings.Join(want, " ")+"]", func() bool {
		result = runDrill(t, "", append([]string{"check", "--json", "--sample", "200ms"}, access...)...)
		var groups []check.Result
		if json.Unmarshal([]byte(result.stdout), &groups) != nil {
			return false
		}
		codes := map[string]bool{}
		for _, finding := range groups[0].Findings {
			codes[finding.Code] = true
		}
		return slices.Equal(slices.Sorted(maps.Keys(codes)), want)
	})
	return result
}

func TestDrillCheckFindsWhatIsWrongWithALiveGroup(t *testing.T) {
	onEachProduct(t, func(t *testing.T, g *testGroup, access []string) {
		master, replica := g.dial(g.Servers[0]), g.dial(g.Servers[1])

		// With no right to change anything, the check is still complete.
		for _, server := range g.Servers {
			g.dial(server).Must("ACL", "SETUSER", "auditor", "-@all", "+info", "+config|get", "+client|list", "+acl|list", "+acl|dryrun")
		}
		for _, sentinel := range g.Sentinels {
			g.dial(sentinel).Must("ACL", "SETUSER", "reader", "on", ">other", "+info",
				"+sentinel|masters", "+sentinel|master", "+sentinel|replicas", "+sentinel|sentinels")
		}
		access = append(access, "--sentinel-user", "reader")
		awaitFindings(t, access).expect(0, `"ready": true`)
		for _, node := range g.Nodes() {
			g.dial(node).Expect("ACL LOG", "[]")
		}

		master.Must("CONFIG", "SET", "save", "", "masterauth", "")
		master.Must("ACL", "SETUSER", "app", "on", ">pw", "+get")
		g.dial(g.Sentinels[1]).Must("SENTINEL", "SET", g.Name, "quorum", "1")
		warnings := []string{"no-persistence", "no-masterauth", "users-differ"}
		awaitFindings(t, access, append(warnings, "settings-differ")...).expect(0, `\"app\" is missing`)
		runDrill(t, "", append([]string{"check", "--strict"}, access...)...).expect(1, "WARNING no-persistence")

		replica.Must("ACL", "SETUSER", "watch", "-slaveof")
		replica.Must("CONFIG", "SET", "replica-priority", "0")
		for _, node := range []*group.Node{g.Servers[2], g.Sentinels[1], g.Sentinels[2]} {
			node.Kill()
		}
		awaitFindings(t, access, append(warnings, "missing-rights", "no-quorum", "no-majority", "sentinel-down",
			"replica-ineligible", "no-eligible-replica")...).expect(1, "ACL SETUSER watch +slaveof")
	})
}

func TestDrillRehearsesAFailoverOnlyWhenConfirmed(t *testing.T) {
	onEachProduct(t, func(t *testing.T, g *testGroup, access []string) {
		old := g.settle()
		g.dial(old).Must("SET", "theirs", "untouched")
		args := append([]string{"failover", g.Name, "--json", "--rate", "50"}, access...)

		mark := g.Events.Mark()
		for _, answer := range []string{"", "\n", "no\n"} {
			runDrill(t, answer, args...).expect(2, "nothing was changed")
		}
		if g.sawEvent(mark, "+try-failover") || g.dial(old).Must("DBSIZE").Int() != 1 {
			t.Fatal("an unconfirmed rehearsal did something")
		}

		run := runDrill(t, "y\n", args...).expect(0, "picket-drill:probe:").report().Runs[0]
		if lossless := old.Program.Picket; run.Promote == nil || run.Acknowledged == 0 || (run.Lost == 0) != lossless {
			t.Errorf("got %+v", run)
		}
		g.dial(g.awaitFailover(old)).Expect("KEYS *", `["theirs"]`)
	})
}
