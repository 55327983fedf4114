package host_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestAKilledMasterComesBackWithoutLosingAWrite(t *testing.T) {
	eachStorage(t, func(t *testing.T, options string) {
		g, a, _, _ := startGroup(t, options)
		a.dial().Must("SET", "k", "v")
		term := a.number("quorum_term")
		g.isolate(a)
		a.powerOff()
		a.start("")
		a.expectInfo("role", "slave")
		expectError(t, a.dial().Do("GET", "k"), "MASTERDOWN")
		expectError(t, a.dial().Do("SET", "k", "w"), "READONLY")
		a.dial().Expect("PING", "+PONG")

		g.network.Heal()
		master := g.settle()
		master.dial().Expect("GET k", `"v"`)
		master.expectInfo("quorum_possible_loss_term", "0")
		if master.number("quorum_term") <= term {
			t.Error("the old term was resumed")
		}
	})
}

func TestWhichRestartsLeaveAMemberIntact(t *testing.T) {
	damageAOF := func(change func(string) string) func(*member) {
		return func(m *member) {
			m.kill()
			m.editFile(".incr.aof", change)
		}
	}
	for name, c := range map[string]struct {
		options string
		stop    func(*member)
		intact  string
	}{
		"shutdown with no files":     {inMemory, (*member).shutDown, "0"},
		"shutdown with an RDB":       {inRDB, (*member).shutDown, "1"},
		"shutdown with an AOF":       {noFsync, (*member).shutDown, "1"},
		"kill after a save":          {inRDB, func(m *member) { m.watcher.Must("SAVE"); m.kill() }, "0"},
		"kill under everysec":        {everysec, (*member).kill, "0"},
		"power cut under always":     {always, (*member).powerOff, "1"},
		"always, with a plain base":  {always + " --aof-use-rdb-preamble no", rewriteAndPowerOff, "1"},
		"always, with an RDB base":   {always, rewriteAndPowerOff, "1"},
		"always, with a torn AOF":    {always, damageAOF(func(aof string) string { return aof + "*3\r\n$3\r\nSE" }), "0"},
		"always, with an older AOF":  {always, damageAOF(func(string) string { return "" }), "0"},
		"always, given up meanwhile": {always, giveUpAlwaysAndKill, "0"},
		"kill after a clean restart": {inRDB, restartAndKill, "0"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g, a, b, _ := startGroup(t, c.options)
			a.dial().Must("SET", "k", "v")
			g.settle()
			if strings.HasPrefix(c.options, always) {
				a.dial().Must("SET", "k", "w")
				awaitFloorAtLastWrite(b)
			}
			c.stop(b)
			g.isolate(b)
			b.start("")
			b.expectInfo("quorum_intact", c.intact)
			full := a.info("sync_full")
			g.network.Heal()
			g.settle()
			if c.intact == "1" {
				a.expectInfo("sync_full", full)
			}
		})
	}
}

// awaitFloorAtLastWrite waits until the floor is past the base of the AOF.
func awaitFloorAtLastWrite(m *member) {
	m.group.settle()
	testenv.Eventually(m.group.t, "the floor has followed the AOF", func() bool {
		files := m.disk.Crash(nil).Files()
		for path, content := range files {
			if notes := strings.Split(content, "repl-offset="); len(notes) > 1 && strings.HasSuffix(path, ".incr.aof") {
				offset, _, _ := strings.Cut(notes[len(notes)-1], "&")
				return strings.Contains(files[m.stateFile()], `"offset":`+offset+"}}")
			}
		}
		return false
	})
}

func rewriteAndPowerOff(m *member) {
	m.watcher.Must("BGREWRITEAOF")
	m.await("aof_rewrite_in_progress", "0")
	m.powerOff()
}

func giveUpAlwaysAndKill(m *member) {
	m.watcher.Must("CONFIG", "SET", "appendfsync", "no")
	testenv.Eventually(m.group.t, "the floor is erased", func() bool { return !strings.Contains(m.disk.Kill().Files()[m.stateFile()], "floor") })
	m.kill()
}

func restartAndKill(m *member) {
	m.shutDown()
	m.start("")
	m.group.settle()
	m.kill()
}

func TestAMemberThatForgotCannotHelpAStaleOneWin(t *testing.T) {
	g, a, b, c := startGroup(t, inMemory)
	g.network.Cut(a.host, c.host)
	a.dial().Expect("SET k v", "+OK")
	g.isolate(a)
	b.kill()
	b.start("")
	c.watcher.Must("CONFIG", "SET", "quorum-timeout", "300")
	testenv.Eventually(t, "the takeover fails for want of intact members", func() bool {
		failure := c.info("quorum_takeover_error")
		if failure != "" || c.info("quorum_role") == "follower" {
			c.watcher.Must("REPLICAOF", "NO", "ONE")
		}
		return strings.Contains(failure, "has 2 of which 1 intact")
	})
	c.await("quorum_role", "follower")
	c.watcher.Must("CONFIG", "SET", "quorum-timeout", "60000")
	g.network.Heal()
	g.settle().dial().Expect("GET k", `"v"`)
}

func TestAWipedMemberCountsOnlyOnceItHasHeardFromEveryone(t *testing.T) {
	g, a, b, c := startGroup(t, inRDB)
	a.dial().Must("SET", "k", "v")
	g.isolate(c)
	b.wipe()
	b.start("")
	b.awaitText("addr=" + a.name + ",reachable=1")
	writer := send(a.dial(), "SET k w")
	a.await("quorum_held_replies", "1")
	expectSilence(t, "SET", writer)
	b.expectInfo("quorum_blank", "1")
	g.network.Heal()
	writer.ExpectNext("+OK")
	g.settle()
}

func TestAfterAPowerCutUnderAlwaysAMajorityIsEnough(t *testing.T) {
	g, a, b, c := startGroup(t, always)
	for _, m := range g.members {
		m.awaitCrashProof()
	}
	g.network.Cut(a.host, c.host)
	a.dial().Expect("INCR n", ":1")
	for _, m := range g.members {
		m.powerOff()
	}
	b.start("")
	c.start("")
	master := g.settle()
	master.dial().Expect("GET n", `"1"`)
	master.expectInfo("quorum_possible_loss_term", "0")
}

func TestAfterEveryMemberCrashedAllAreNeededAndTheRiskIsReported(t *testing.T) {
	g, a, b, c := startGroup(t, everysec)
	g.isolate(b)
	a.dial().Expect("INCR n", ":1")
	for _, m := range g.members {
		m.kill()
	}
	g.network.Heal()
	b.start("")
	c.start("")
	b.awaitText("needs 2 intact members or all 3, but has 2 of which 0 intact: missing " + a.name)
	a.start("")
	master := g.settle()
	master.dial().Expect("GET n", `"1"`)
	if master.number("quorum_possible_loss_term") == 0 {
		t.Error("no possible loss is reported")
	}
}

func TestWritesAfterTheLastNoteForceAFullSync(t *testing.T) {
	g, a, b, _ := startGroup(t, always)
	a.dial().Must("INCR", "n")
	awaitFloorAtLastWrite(b)
	b.kill()
	a.dial().Must("INCR", "n")
	b.editFile(".incr.aof", func(aof string) string { return aof + wire.Encode("INCR", "n") })
	b.start("")
	g.settle()
	b.watcher.Expect("GET n", `"2"`)
}

func TestAMemberOfPriorityZeroNeverStandsByItself(t *testing.T) {
	g, a, b, c := startGroup(t, inRDB)
	for _, m := range []*member{b, c, a} {
		m.shutDown()
	}
	b.start("--replica-priority 0")
	c.start("")
	if g.settle() != c {
		t.Error("the member of priority 0 leads")
	}
	c.expectInfo("quorum_possible_loss_term", "0")
}

func TestAShutdownThatFailsReturnsTheMemberToItsGroup(t *testing.T) {
	g, a, _, _ := startGroup(t, inRDB)
	a.dial().Must("SET", "k", "v")
	a.disk.SetHook(func(_ memfs.Op, path string) error {
		if strings.Contains(path, "rdb") {
			return errors.New("the disk fails")
		}
		return nil
	})
	expectError(t, a.dial().Do("SHUTDOWN"), "Errors trying to SHUTDOWN")
	a.disk.SetHook(nil)
	g.settle().dial().Expect("EXISTS k", ":1")
	testenv.Eventually(t, "the record of the shutdown is erased", func() bool { return !strings.Contains(a.disk.Kill().Files()[a.stateFile()], "floor") })
}

func TestAFormedMemberStaysOneWithoutTheDirective(t *testing.T) {
	g, a, _, _ := startGroup(t, inRDB)
	a.shutDown()
	a.listed = ""
	a.start("")
	g.settle()
	a.watcher.Expect("CONFIG GET quorum-members", `["quorum-members" "`+names(g.members...)+`"]`)
}

func TestADamagedStateFileStopsTheStart(t *testing.T) {
	for _, content := range []string{"", "{}", `{"promised":3,"latest":{"term":2}}`, `{"promised":`} {
		m := planGroup(t, 1, inMemory).members[0]
		_ = vfs.Replace(m.disk, m.stateFile(), []byte(content), 0o644)
		if err := m.tryStart(""); err == nil || !strings.Contains(err.Error(), m.stateFile()) {
			t.Errorf("%q: %v", content, err)
		}
	}
}
