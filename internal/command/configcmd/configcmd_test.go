package configcmd_test

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRepliesAreThoseOfRedis(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer taken.Close()
	picket, redis := servertest.Dial(t), wire.Dial(t, testenv.StartRedis(t).Addr)
	for _, command := range []string{
		"GET", "GET nonsense", "GET MaxMemory", "GET maxmemory-p* maxmemory-pol?cy maxmemory-policy", "GET key-load-*", "GET key-load-delay",
		"SET hz", "SET hz 1 timeout", "SET nonsense 1", "SET hz 20 maxmemory lots", "GET hz", "SET hz 20 slave-priority 5", "GET replica-priority",
		"SET databases 1", "SET dir /", "SET dbfilename x", "SET tls-replication yes", "GET tls-replication",
		"SET port " + strconv.Itoa(taken.Addr().(*net.TCPAddr).Port),
		"REWRITE", "RESETSTAT", "RESETSTAT now", "NONSENSE",
	} {
		args := strings.Fields("CONFIG " + command)
		if got, want := picket.Do(args...).String(), redis.Do(args...).String(); got != want {
			t.Errorf("%s:\n  got %s\nRedis %s", command, got, want)
		}
	}
}

func TestAnAddressThatCannotBeBoundIsRefusedAsInRedis(t *testing.T) {
	picket, redis := servertest.Dial(t), wire.Dial(t, testenv.StartRedis(t).Addr)
	twice := []string{"CONFIG", "SET", "bind", "127.0.0.1 127.0.0.1"}
	if got, want := picket.Do(twice...), redis.Do(twice...); !got.IsError() || got.Text != want.Text {
		t.Errorf("got %s, Redis %s", got, want)
	}
}

func TestGetIsAMapInRESP3(t *testing.T) {
	client := servertest.Dial(t)
	client.Must("HELLO", "3")
	if reply := client.Must("CONFIG", "GET", "hz"); reply.Kind != wire.Map || reply.Field("hz").Text != "10" {
		t.Errorf("got %s", reply)
	}
}

func TestHelpListsTheSubcommands(t *testing.T) {
	if help := servertest.Dial(t).Must("CONFIG", "HELP").String(); !strings.Contains(help, "RESETSTAT") {
		t.Errorf("got %s", help)
	}
}

func TestANameWithALineBreakStaysInsideItsError(t *testing.T) {
	client := servertest.Dial(t)
	if reply := client.Do("CONFIG", "SET", "x\r\n+OK", "1"); !reply.IsError() {
		t.Errorf("got %s", reply)
	}
	if reply := client.Must("PING"); reply.Text != "PONG" {
		t.Errorf("the next reply is %s", reply)
	}
}

func TestProtectedDirectivesCanBeOpenedToLocalClients(t *testing.T) {
	client := servertest.Dial(t, "--enable-protected-configs", "local")
	client.Must("CONFIG", "SET", "dbfilename", "other.rdb")
	if reply := client.Do("CONFIG", "SET", "dir", "absent"); !strings.HasSuffix(reply.Text, "No such file or directory") {
		t.Errorf("got %s", reply)
	}
}

func TestResetStat(t *testing.T) {
	client := servertest.Dial(t)
	client.Do("NONSENSE")
	before := client.Info("total_error_replies")
	client.Must("CONFIG", "RESETSTAT")
	if after := client.Info("total_error_replies"); before != "1" || after != "0" {
		t.Errorf("the count went from %s to %s", before, after)
	}
}

func TestRewriteLeavesUsersToTheACLFileAndReportsFailure(t *testing.T) {
	server, folder := servertest.Start(t), filepath.Join(t.TempDir(), "later")
	file := filepath.Join(folder, "redis.conf")
	check(t, server.Hub.Settings.Update(func(s *settings.Settings) { s.File, s.ACLFile = file, "users.acl" }))
	client := server.Dial()
	if reply := client.Do("CONFIG", "REWRITE"); !strings.HasPrefix(reply.Text, "ERR Rewriting config file: ") {
		t.Errorf("with no folder: %s", reply)
	}
	check(t, os.Mkdir(folder, 0o700))
	client.Must("CONFIG", "REWRITE")
	loaded, err := settings.Load([]string{file})
	check(t, err)
	if len(loaded.UserLines) != 0 || loaded.Port != server.Port {
		t.Errorf("the file has port %d and users %v", loaded.Port, loaded.UserLines)
	}
}
