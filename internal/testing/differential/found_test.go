package differential

import (
	"strings"
	"testing"
)

// Each case is a difference that a seed once showed. A line is a client's number and a
// request, after "&" if it may stay blocked.
func TestDifferencesThatWereFound(t *testing.T) {
	b := newBench(t)
	for name, text := range map[string]string{
		"OBJECT announces no miss":                "0 OBJECT ENCODING absent;0 OBJECT FREQ absent;0 INFO stats",
		"MIGRATE announces a key named twice":     "0 SET a 1;0 MIGRATE {host} {target} {empty} 0 60000 REPLACE KEYS a a",
		"CLIENT UNBLOCK counts as a failure":      "1 & BLPOP a 0;1 PING;0 INFO commandstats",
		"DEBUG ERROR counts as no failure":        "0 DEBUG ERROR text;0 INFO commandstats errorstats",
		"DEBUG PROTOCOL has all types":            "0 DEBUG PROTOCOL attrib;0 DEBUG PROTOCOL push;0 HELLO 3;0 DEBUG PROTOCOL attrib;0 DEBUG PROTOCOL push",
		"OPTIN with OPTOUT":                       "0 CLIENT TRACKING ON OPTIN OPTOUT",
		"HELLO applies its options in order":      "0 HELLO 3 AUTH nobody pw SETNAME \x01;0 HELLO 3 SETNAME kept NOSUCH;0 CLIENT GETNAME",
		"an error does not end in a line break":   "0 FUNCTION LOAD {newline} code",
		"a late error counts as a failure":        "0 CONFIG REWRITE;0 INFO commandstats",
		"LOLWUT checks its version":               "0 LOLWUT VERSION x",
		"MULTI refuses a command before ACL does": "0 ACL SETUSER ann on nopass +multi;1 AUTH ann any;1 MULTI;1 SAVE",
		"a bad ACL rule is quoted up to a NUL":    "0 ACL SETUSER ann a\x00b",
	} {
		var q sequence
		for line := range strings.SplitSeq(text, ";") {
			rest, parks := strings.CutPrefix(line[2:], "& ")
			r := words(rest)
			for i, arg := range r {
				r[i] = strings.NewReplacer("{empty}", "", "{newline}", "a\n").Replace(arg)
			}
			q.steps = append(q.steps, step{client: int(line[0] - '0'), requests: []request{r}, subject: b.nameOf(r), parks: parks})
		}
		if d := b.check(q, true); d != nil {
			t.Errorf("%s: a difference in %s\n%s", name, d.kind, d.detail)
		}
	}
}
