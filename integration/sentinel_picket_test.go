package integration

import (
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
)

func supervisedPicket(t *testing.T) group.Options {
	options := patientSentinels(t)
	options.Servers = picketServer(t).Times(3)
	return options
}

func TestPlannedFailoverOfPicketServersLosesNothing(t *testing.T) {
	options := supervisedPicket(t)
	options.Password, options.SentinelPassword = "for-servers", "for-sentinels"
	g := startGroup(t, options)
	testPlannedFailover(t, g, g.Sentinels[0])
}

func TestSentinelsTakeOverFromAMasterThatShutsDown(t *testing.T) {
	g := startGroup(t, supervisedPicket(t))
	old := g.settle()
	g.dial(old).Must("PUBLISH", "__sentinel__:hello", "picket-handover")
	g.dial(old).Must("RPUSH", "numbers", "first")
	g.awaitReplication(old)
	if g.sawEvent(0, "+handover-requested") {
		t.Fatal("a client's message passed for the master's request")
	}

	stop := g.appendThroughout("numbers")
	g.terminate(old)
	next := g.awaitFailover(old)
	g.expectKept(next, "numbers", stop())
	g.awaitEvent(0, "+failover-state-handover")
	if g.sawEvent(0, "+odown") {
		t.Error("the master was found dead")
	}
}

func TestSentinelsNeedOnlyTheDocumentedRightsOnPicketServers(t *testing.T) {
	options := patientSentinels(t)
	options.Servers = picketServer(t).With("user sentinel on >secret &__sentinel__:hello +ping +info +publish +subscribe " +
		"+slaveof +failover +replconf +config|rewrite +client|kill +client|setname +script|kill +multi").Times(3)
	// The server's own binary is a sentinel too.
	program := picketServer(t).With("sentinel auth-user mymaster sentinel", "sentinel auth-pass mymaster secret")
	program.Flags = []string{"--sentinel"}
	options.Sentinels = program.Times(3)
	g := startGroup(t, options)
	testPlannedFailover(t, g, g.Sentinels[0])
	old := g.settle()
	old.Kill()
	if denied := g.dial(g.awaitFailover(old)).Must("ACL", "LOG"); len(denied.Items) > 0 || g.sawEvent(0, "+missing-rights") {
		t.Errorf("denied: %s", denied)
	}
}
