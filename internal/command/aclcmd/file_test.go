package aclcmd_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/command/aclcmd"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestLoadIsAllOrNothingAndDisconnectsNamedUsers(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, dir, "users.acl", "user app on >old +ping\n")
	s := servertest.Start(t, "--dir", dir, "--aclfile", "users.acl")
	admin, app := s.Dial(), s.Dial()
	app.Expect("AUTH app old", "+OK")

	writeFile(t, dir, "users.acl", "user app on >new +ping\nuser broken +nope\n")
	if reply := admin.Do("ACL", "LOAD"); !reply.IsError() || !strings.Contains(reply.Text, "users.acl:2") {
		t.Errorf("loading a faulty file: %s", reply)
	}
	app.Expect("AUTH app old", "+OK")

	writeFile(t, dir, "users.acl", "user app on >new +ping\n")
	admin.Expect("ACL LOAD", "+OK")
	app.ExpectClosed()
	admin.Expect("AUTH app new", "+OK")
}

func TestFilesPassBetweenPicketAndRedis(t *testing.T) {
	path := writeFile(t, t.TempDir(), "users.acl", "")
	picket, redis := servertest.Dial(t, "--aclfile", path), wire.Dial(t, testenv.StartRedis(t, "--aclfile", path).Addr)
	for name, pair := range map[string][2]*wire.Client{"ours": {picket, redis}, "theirs": {redis, picket}} {
		writer, reader := pair[0], pair[1]
		writer.Expect("ACL SETUSER "+name+` on >pw ~"quoted %R~é* &c +@hash +select|0 (~t:* +set)`, "+OK")
		writer.Expect("ACL SAVE", "+OK")
		reader.Expect("ACL LOAD", "+OK")
		reader.Expect("ACL LIST", writer.Must("ACL", "LIST").String())
	}
}

func TestSaveReportsAFailure(t *testing.T) {
	dir := t.TempDir()
	c := servertest.Dial(t, "--aclfile", writeFile(t, dir, "users.acl", ""))
	must(t, os.RemoveAll(dir))
	if reply := c.Do("ACL", "SAVE"); !reply.IsError() {
		t.Errorf("saving into a missing folder: %s", reply)
	}
}

func TestFaultyUsersStopTheStart(t *testing.T) {
	path := writeFile(t, t.TempDir(), "users.acl", "")
	for cause, args := range map[string][]string{
		"both here and by aclfile": {"--aclfile", path, "--user", "a"},
		"no such file":             {"--aclfile", path + ".missing"},
		"declared twice":           {"--user", "a", "--user", "a"},
		"Unknown command":          {"--user", "a", "+nope"},
	} {
		if _, err := servertest.TryStart(t, servertest.Options{}, args...); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v", args, err)
		}
	}
}

// startHub loads a config file as far as its users, and returns what that logged.
func startHub(t *testing.T, path string) (*session.Hub, string) {
	t.Helper()
	loaded, err := settings.Load([]string{path})
	must(t, err)
	var log strings.Builder
	hub := session.NewHub(settings.NewStore(loaded), command.Server(), hclog.New(&hclog.LoggerOptions{Output: &log}), clock.System{}, network.System{})
	must(t, aclcmd.Install(hub, vfs.OS{}))
	return hub, log.String()
}

func TestOverriddenRequirePassIsWarnedOf(t *testing.T) {
	dir := t.TempDir()
	for line, want := range map[string]bool{
		"user app on":           false,
		"user default on >pw":   false,
		"user default on >else": true,
		"aclfile " + writeFile(t, dir, "empty.acl", ""): true,
	} {
		_, log := startHub(t, writeFile(t, dir, "redis.conf", "requirepass pw\n"+line))
		if strings.Contains(log, "requirepass has no effect") != want {
			t.Errorf("%s: the log is %q", line, log)
		}
	}
}

func TestRewriteKeepsChangesWithoutShadowingOtherSources(t *testing.T) {
	dir := t.TempDir()
	included := writeFile(t, dir, "users.conf", "user untouched on\nuser changed on\n")
	path := writeFile(t, dir, "redis.conf", "requirepass pw\nuser deleted on\nuser kept on\ninclude "+included+"\n")
	hub, _ := startHub(t, path)
	must(t, hub.Users.Set("changed", "+get"))
	must(t, hub.Users.Set("added", ">secret", `~"q`, "(~a +set)", "(~a +set)"))
	_, err := hub.Users.Delete("deleted")
	must(t, err)
	must(t, hub.Settings.Rewrite(vfs.OS{}, aclcmd.Owned(hub)))

	text, err := os.ReadFile(path)
	must(t, err)
	for _, unwanted := range []string{"default", "untouched", "deleted", "secret"} {
		if strings.Contains(string(text), unwanted) {
			t.Errorf("the file mentions %s:\n%s", unwanted, text)
		}
	}
	restarted, _ := startHub(t, path)
	for _, u := range hub.Users.All() {
		if again := restarted.Users.Get(u.Name()); again == nil || again.Line() != u.Line() {
			t.Errorf("a restart loses %s", u.Line())
		}
	}
}
