package command

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
)

func request(line string) [][]byte {
	args := bytes.Fields([]byte(line))
	for i, arg := range args {
		if string(arg) == `""` {
			args[i] = nil
		}
	}
	return args
}

func TestEveryEntryIsCompleteAndReachable(t *testing.T) {
	for _, table := range []*Table{Server(), Sentinel()} {
		for id, s := range table.All() {
			call := request(strings.ToUpper(strings.ReplaceAll(s.Name, "|", " ")))
			if s.ID != id || table.Resolve(call) != s || table.ByName(strings.ToUpper(s.Name)) != s {
				t.Errorf("%s is not found by its ID or name", s.Name)
			}
			if s.Summary == "" || s.Group == "" || s.Arity == 0 {
				t.Errorf("%s lacks a summary, group or arity", s.Name)
			}
			if _, err := s.Arguments(); err != nil {
				t.Error(err)
			}
			needsGrammar := slices.ContainsFunc(s.KeySpecs, func(k KeySpec) bool {
				return k.Keyword != "" || k.Layout == KeysUnknown || k.Flags&KeyVariableFlags != 0
			})
			if needsGrammar != (s.findKeys != nil) {
				t.Errorf("%s must have findKeys exactly if its options decide its keys", s.Name)
			}
		}
	}
}

func TestLookupRefusesNearMisses(t *testing.T) {
	table := Server()
	for _, name := range []string{"", "ge", "gett", "get\x00", "config|get", "eval\x7fro", "\u212aeys", "sentinel"} {
		if s := table.Lookup([]byte(name)); s != nil {
			t.Errorf("%q found %s", name, s.Name)
		}
	}
	if table.ByName("get").Subcommand([]byte("help")) != nil || table.Resolve(nil) != nil {
		t.Error("found a command that does not exist")
	}
}

func TestHotPathDoesNotAllocate(t *testing.T) {
	table, args, keys := Server(), request("ZunionStore d 2 a b"), make([]Key, 0, 4)
	if n := testing.AllocsPerRun(10, func() { table.Resolve(args).AppendKeys(keys, args) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestRename(t *testing.T) {
	table := Server()
	config := table.ByName("config")
	if err := errors.Join(table.Rename("CONFIG", "Hidden"), table.Rename("flushall", "")); err != nil {
		t.Fatal(err)
	}
	if table.Lookup([]byte("config")) != nil || table.Lookup([]byte("flushall")) != nil {
		t.Error("an old name still works")
	}
	if table.Resolve(request("HIDDEN get")) != table.ByName("config|get") || table.ByName("config") != config {
		t.Error("the renamed command is lost")
	}
	if slices.Contains(table.Callable(), table.ByName("flushall")) || Server().Lookup([]byte("flushall")) == nil {
		t.Error("a removal must show in its own table and in no other")
	}
	if err := table.Rename("config", "x"); !errors.Is(err, ErrNoSuchCommand) {
		t.Errorf("renaming an old name: %v", err)
	}
	if err := table.Rename("get", "SET"); !errors.Is(err, ErrNameTaken) || table.Lookup([]byte("get")) == nil {
		t.Errorf("renaming onto a command: %v", err)
	}
}

func TestRedact(t *testing.T) {
	for line, want := range map[string]string{
		"GET auth":                                 "GET auth",
		"AUTH bob pw":                              "AUTH ? ?",
		"HELLO 3 Auth bob pw SETNAME x":            "HELLO 3 Auth ? ? SETNAME x",
		"HELLO AUTH pw":                            "HELLO AUTH ?",
		"ACL SETUSER bob on >pw":                   "ACL SETUSER ? ? ?",
		"CONFIG SET port 1 MasterAuth pw hz 5":     "CONFIG SET port 1 MasterAuth ? hz 5",
		"CONFIG SET port requirepass pw":           "CONFIG SET port requirepass ?",
		"MIGRATE h 1 k 0 5 AUTH keys AUTH2 bob pw": "MIGRATE h 1 k 0 5 AUTH ? AUTH2 ? ?",
		"MIGRATE h 1 k 0 5 AUTH2 bob":              "MIGRATE h 1 k 0 5 AUTH2 ?",
		"MIGRATE h 1 k 0 5 KEYS auth b":            "MIGRATE h 1 k 0 5 KEYS auth b",
		"SENTINEL SET m quorum 2 auth-pass pw":     "SENTINEL SET m quorum 2 auth-pass ?",
		"SENTINEL CONFIG SET sentinel-pass pw":     "SENTINEL CONFIG SET sentinel-pass ?",
	} {
		args := request(line)
		spec := Server().Resolve(args)
		if spec == nil {
			spec = Sentinel().Resolve(args)
		}
		got := strings.ReplaceAll(string(bytes.Join(spec.Redact(args), []byte(" "))), Redacted, "?")
		if got != want {
			t.Errorf("%s is shown as %s", line, got)
		}
		if string(bytes.Join(args, []byte(" "))) != line {
			t.Errorf("%s was changed in place", line)
		}
	}
}

func TestHelpListsEverySubcommand(t *testing.T) {
	table := Server()
	lines := table.ByName("memory|help").Help()
	if len(lines) != 1+2*len(table.ByName("memory").Subcommands) || !slices.Contains(lines, "USAGE key [SAMPLES count]") {
		t.Errorf("help is %q", lines)
	}
}

func TestMalformedSyntaxIsAnError(t *testing.T) {
	for _, syntax := range []string{"[a", "a]", "<a|>", "(a b", "a:nope", "a  b", "("} {
		if _, err := (&Spec{Syntax: syntax}).Arguments(); err == nil {
			t.Errorf("%q was accepted", syntax)
		}
	}
}

func BenchmarkLookup(b *testing.B) {
	table, name := Server(), []byte("HGETALL")
	for range b.N {
		table.Lookup(name)
	}
}
