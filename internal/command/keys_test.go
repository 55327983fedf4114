package command

import (
	"slices"
	"strings"
	"testing"
)

func keyNames(table *Table, args [][]byte) string {
	var names []string
	for _, key := range table.Resolve(args).AppendKeys(nil, args) {
		names = append(names, string(args[key.Index]))
	}
	return strings.Join(names, " ")
}

func TestOperandsCannotPoseAsKeywords(t *testing.T) {
	table := Server()
	for line, want := range map[string]string{
		"GEORADIUS src 0 0 1 km STORE decoy STORE real":        "src decoy real",
		"GEORADIUSBYMEMBER src store 1 km STORE storedist ASC": "src storedist",
		"SORT src BY store GET store ALPHA":                    "src",
		"SORT src STORE store ALPHA":                           "src store",
		"XREADGROUP COUNT 1 GROUP streams streams STREAMS k >": "k",
		"XREAD STREAMS streams k 0 0":                          "streams k",
		`MIGRATE h 1 "" 0 5 KEYS real keys decoy`:              "real keys decoy",
		"MIGRATE h 1 real 0 5 AUTH keys COPY":                  "real",
	} {
		if got := keyNames(table, request(line)); got != want {
			t.Errorf("%s: keys are %q, want %q", line, got, want)
		}
	}
}

func TestMalformedRequestsHaveNoKeys(t *testing.T) {
	table := Server()
	for _, line := range []string{
		"GET", "GET a b", "EVAL s 0 a", "EVAL s 2 a", "EVAL s -1 a", "EVAL s 9223372036854775807 a",
		"ZUNIONSTORE d x a", "XREAD COUNT 1 a", "MIGRATE h 1 k 0 5 KEYS a", "SPUBLISH channel m",
	} {
		if got := keyNames(table, request(line)); got != "" {
			t.Errorf("%s: keys are %q", line, got)
		}
	}
}

func FuzzAnyArgumentsAreSafe(f *testing.F) {
	f.Add("")
	f.Add("2 1 streams store")
	f.Add(`a b "" 0 1 auth2`)
	f.Add("a get limit overflow group keys auth")
	specs := slices.Concat(Server().All(), Sentinel().All())
	f.Fuzz(func(t *testing.T, line string) {
		for _, spec := range specs {
			args := request("name " + line)
			for _, key := range spec.AppendKeys(nil, args) {
				if key.Index < 1 || key.Index >= len(args) {
					t.Errorf("%s %s: key at %d", spec.Name, line, key.Index)
				}
			}
			if len(spec.Redact(args)) != len(args) || len(spec.ChannelArgs(args)) >= len(args) {
				t.Errorf("%s %s: wrong number of arguments", spec.Name, line)
			}
		}
	})
}
