package settings

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeConfig(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "redis.conf")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func mustLoad(t *testing.T, args ...string) *Settings {
	t.Helper()
	s, err := Load(args)
	check(t, err)
	return s
}

func valueOf(s *Settings, name string) string { return NewStore(s).Get(name)[0].Value }

func TestOptionsOverrideStandardInputWhichOverridesTheFile(t *testing.T) {
	file := writeConfig(t, "port 1\nhz 1\ntimeout 1")
	for _, args := range [][]string{{file, "-", "--port", "3"}, {file, "--port", "3", "-"}} {
		s, err := Source{Args: args, Stdin: strings.NewReader("port 2\nhz 2")}.Load()
		check(t, err)
		if s.Port != 3 || s.Hz != 2 || s.Timeout != time.Second || s.File != file {
			t.Errorf("%q: port %d, hz %d, timeout %v, file %s", args, s.Port, s.Hz, s.Timeout, s.File)
		}
	}
}

func TestFieldsHaveTheirUnits(t *testing.T) {
	s := mustLoad(t, writeConfig(t, `slaveof ::1 7000
lua-time-limit 250
lfu-decay-time 2
unixsocketperm 770
hash-max-ziplist-value 1kb
maxmemory-clients 10%
notify-keyspace-events Exn
client-output-buffer-limit slave 1mb 1k 5
save 60 5`))
	for name, isRight := range map[string]bool{
		"replicaof":                  s.ReplicaOf.String() == "[::1]:7000",
		"busy-reply-threshold":       s.BusyReplyThreshold == 250*time.Millisecond,
		"lfu-decay-time":             s.LFUDecayTime == 2*time.Minute,
		"unixsocketperm":             s.Unixsocketperm == 0o770,
		"hash-max-listpack-value":    s.HashMaxListpackValue == 1024,
		"maxmemory-clients":          s.MaxmemoryClients.Of(1050) == 105,
		"notify-keyspace-events":     s.NotifyKeyspaceEvents == EventKeyevent|EventExpired|EventNew,
		"client-output-buffer-limit": s.ClientOutputBufferLimit.Replica == OutputLimit{1 << 20, 1000, 5 * time.Second},
		"save":                       slices.Equal(s.Save, []SaveRule{{time.Minute, 5}}),
	} {
		if !isRight {
			t.Errorf("%s has the wrong field value; as text it is %q", name, valueOf(s, name))
		}
	}
}

func TestEachDirectiveHasAFieldOfItsOwn(t *testing.T) {
	owners := map[any]string{}
	for _, d := range Default().table().Directives() {
		if v, isScalar := d.Value.(interface{ target() any }); isScalar {
			if other, taken := owners[v.target()]; taken {
				t.Errorf("%s and %s share a field", other, d.Name)
			}
			owners[v.target()] = d.Name
		}
	}
	if len(owners) < 100 {
		t.Errorf("only %d directives were checked", len(owners))
	}
}

func (v scalar[T]) target() any { return v.field }
func (v list[T]) target() any   { return v.field }

func TestSaveLinesAddUp(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "3600 1 300 100 60 10000",
		"save 900 1\nsave 300 10 60 99": "900 1 300 10 60 99",
		"save 900 1\nsave \"\"":         "",
		"save \"\"\nsave 1 1":           "1 1",
	} {
		if got := valueOf(mustLoad(t, writeConfig(t, text)), "save"); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestSentinelMode(t *testing.T) {
	file := writeConfig(t, "SENTINEL monitor m 127.0.0.1 6379 2")
	s := mustLoad(t, file, "--sentinel", "--sentinel", "resolve-hostnames", "yes")
	if !s.Sentinel || s.Port != 26379 || s.ProtectedMode || len(s.SentinelLines) != 2 || s.SentinelLines[0].Position.Line != 1 {
		t.Errorf("sentinel %v, port %d, protected %v, lines %v", s.Sentinel, s.Port, s.ProtectedMode, s.SentinelLines)
	}
}

func TestDirectivesWithNoEffectAreNamedOnce(t *testing.T) {
	s := mustLoad(t, writeConfig(t, "active-defrag-cycle-min 4\nport 1\nslave-lazy-flush yes\nreplica-lazy-flush yes\nlua-replicate-commands yes\ngopher-enabled no\ncluster-enabled no"))
	if got, want := strings.Join(s.Ignored(), " "), "active-defrag-cycle-min replica-lazy-flush lua-replicate-commands gopher-enabled"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if valueOf(s, "active-defrag-cycle-min") != "4" || valueOf(Default(), "active-defrag-cycle-min") != "1" {
		t.Error("the value was not kept, or leaked into the defaults")
	}
}

func TestRefusedConfigurations(t *testing.T) {
	for text, want := range map[string]string{
		"\ncluster-enabled yes":  ":2: cluster-enabled: hash-slot clustering is not supported",
		"loadmodule /lib/x.so":   ":1: loadmodule: modules are not supported",
		"sentinel monitor m a 1": "start picket-sentinel",
		"maxmemroy 1gb":          `did you mean "maxmemory"?`,
		"port 65536":             "port: argument must be between 0 and 65535 inclusive",
		"io-threads many":        "io-threads: argument couldn't be parsed",
		"dir /no/such/folder":    "dir: No such file or directory",
		"dbfilename ../x":        "dbfilename can't be a path",
		"replicaof \"\"":         "replicaof: wrong number of arguments",
		"replicaof a b":          "Invalid master port",
		`replicaof "a\r\nb" 1`:   "control characters",
		"rename-command CONFIG":  "want a command and its new name",
		"user":                   "want a name and rules",
		"unixsocketperm 800":     "octal",
	} {
		if _, err := Load([]string{writeConfig(t, text)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
