package differential

import (
	"maps"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// generator makes the requests of one command or subcommand.
type generator struct {
	spec     *command.Spec
	grammars [][]command.Argument
}

// catalog is all that sequences are drawn from.
type catalog struct {
	table       *command.Table
	generators  map[string]*generator
	byGroup     map[string][]*generator
	vocabulary  vocabulary
	keys        request
	keysByGroup map[string]request
}

// dataGrammars replaces a command's documented syntax where that says too little
// for requests to succeed. The notation is that of command.Spec.Arguments.
func dataGrammars() map[string][]string {
	const (
		limit    = " [LIMIT (offset:int count)]"
		sortBody = "sortable [BY lookup]" + limit + " [GET lookup]... [ASC|DESC] [ALPHA]"
		scanAll  = " '0' [MATCH pattern] COUNT ('1000')"
		scanSome = " cursor [MATCH pattern] [COUNT count]"
		trim     = "(<MAXLEN|MINID> ['='|'~'] threshold [LIMIT count])"
		migrate  = "'{host}' '{target}' "
	)
	ranges := func(keys, tail string) []string {
		return []string{
			keys + " start:int stop:int [REV]" + tail,
			keys + " min max BYSCORE [REV]" + limit + tail,
			keys + " lex lex BYLEX [REV]" + limit,
		}
	}
	return map[string][]string{
		"migrate": {
			migrate + "(key db) '60000' [COPY] [REPLACE]",
			migrate + "(nothing db) '60000' [COPY] [REPLACE] [AUTH2 ('default' 'any')] KEYS key...",
		},
		"sort":           {sortBody + " [STORE key]"},
		"sort_ro":        {sortBody},
		"scan":           {scanAll[1:] + " [TYPE type]", scanSome[1:]},
		"hscan":          {"key" + scanAll, "key" + scanSome},
		"sscan":          {"key" + scanAll, "key" + scanSome},
		"zscan":          {"key" + scanAll, "key" + scanSome},
		"wait":           {"<'0'|'1'> wait"},
		"setbit":         {"key offset bit"},
		"hrandfield":     {"key [(picks [WITHVALUES])]"},
		"srandmember":    {"key [picks]"},
		"zrandmember":    {"key [(picks [WITHSCORES])]"},
		"zadd":           {"key (score:float member)...", "key [NX|XX] [GT|LT] [CH] [INCR] (score:float member)..."},
		"zrange":         ranges("key", " [WITHSCORES]"),
		"zrangestore":    ranges("key key", ""),
		"zlexcount":      {"key lex lex"},
		"zremrangebylex": {"key lex lex"},
		"zrangebylex":    {"key lex lex" + limit},
		"zrevrangebylex": {"key lex lex" + limit},
		"pfdebug":        {"inspection key"},
		"xadd":           {"key new-id (field value)...", "key [NOMKSTREAM] [" + trim + "] <'*'|new-id|new-id|new-id> (field value)..."},
		"xread":          {"[COUNT count] [BLOCK wait] STREAMS (key... <id|'$'>...)"},
		"xreadgroup":     {"GROUP (group consumer) [COUNT count] [BLOCK wait] [NOACK] STREAMS (key... <unread|unread|id>...)"},
		"restore-asking": {"key ttl serialized-value [REPLACE]"},
		"memory|usage":   {"key [SAMPLES count]"},
	}
}

// newCatalog takes the payloads for RESTORE from real Redis.
func newCatalog(t *testing.T, redis *wire.Client) *catalog {
	c := &catalog{
		table: command.Server(), generators: map[string]*generator{}, byGroup: map[string][]*generator{},
		vocabulary: dataVocabulary(dumpFixtures(redis)), keys: everyKey(), keysByGroup: keysByGroup(),
	}
	addOperatorWords(c.vocabulary)
	addScriptWords(c.vocabulary, redis)
	grammars := dataGrammars()
	maps.Copy(grammars, operatorGrammars())
	maps.Copy(grammars, scriptGrammars())
	for _, spec := range c.table.All() {
		if exempt(spec.Name) || len(spec.Subcommands) > 0 {
			continue
		}
		g := &generator{spec: spec}
		if grammars[spec.Name] == nil {
			grammars[spec.Name] = []string{spec.Syntax}
		}
		for _, syntax := range grammars[spec.Name] {
			arguments, err := (&command.Spec{Name: spec.Name, Syntax: syntax}).Arguments()
			if err != nil {
				t.Fatal(err)
			}
			c.checkWords(t, spec, arguments)
			g.grammars = append(g.grammars, arguments)
		}
		c.generators[spec.Name] = g
		// PFSELFTEST takes seconds, so a run holds it only once.
		if spec.Name != "pfselftest" {
			c.byGroup[spec.Group] = append(c.byGroup[spec.Group], g)
		}
	}
	if t.Failed() {
		t.FailNow()
	}
	return c
}

func (c *catalog) checkWords(t *testing.T, spec *command.Spec, arguments []command.Argument) {
	for _, a := range arguments {
		if a.Children != nil {
			c.checkWords(t, spec, a.Children)
		} else if a.Type != command.ArgToken && c.vocabulary.find(spec.Group, a) == nil {
			t.Errorf("%s: the vocabulary has no %q", spec.Name, a.Name)
		}
	}
}

// nameOf returns the table's name for a request, such as "config|get".
func (c *catalog) nameOf(r request) string {
	name := strings.ToLower(r[0])
	if both := name + "|" + strings.ToLower(r.arg(1)); c.table.ByName(both) != nil {
		return both
	}
	return name
}

// fixtures give keys of every type, so that a sequence has data from its start.
func fixtures() [][]request {
	var all [][]request
	for _, text := range []string{
		"SET s1 10", "SET s2 ohmytext", "SET s3 2.5", "SET b1 foobar", "SETBIT b2 70 1",
		"HSET h1 a 1 b 2.5 c text", "HSET h2 a 7 b 8 c 9 d x e y 1 z 2 w",
		"RPUSH l1 3 1 2 1 5 4 1", "RPUSH l2 a b c a b c d e f",
		"SADD e1 1 2 3 4", "SADD e2 a b c 1 2 3 4 5", "SADD e3 2 3 4 5 6 7 8",
		"ZADD z1 1 a 2 b 3 c", "ZADD z2 0 a 0 b 1 c 2.5 d 4 e 5 1 inf 2", "ZADD z3 3 1 2 2 1 3",
		"PFADD p1 a b c", "PFADD p2 1 2 3 4 5 6 7 8 9 a",
		"GEOADD g1 13.361389 38.115556 a 15.087269 37.502669 b 14.2 39.1 c 13.9 37.4 d 179.5 83 e",
		"XADD x1 1-0 a 1;XADD x1 1-1 a 2;XADD x1 2-0 b 3;XADD x1 3-0 a 4 b 5;XGROUP CREATE x1 g 0;" +
			"XREADGROUP GROUP g ann COUNT 3 STREAMS x1 >",
		"XADD x2 2-1 a 1;XGROUP CREATE x2 g $",
	} {
		var requests []request
		for line := range strings.SplitSeq(text, ";") {
			requests = append(requests, words(line))
		}
		all = append(all, requests)
	}
	return all
}

func dumpFixtures(redis *wire.Client) (payloads []string) {
	redis.Must("FLUSHALL")
	for _, requests := range fixtures() {
		for _, r := range requests {
			redis.Must(r...)
		}
		// A stream's payload holds the time, and a hash table's an order that
		// differs at each start. Neither changes what RESTORE must do.
		payloads = append(payloads, redis.Must("DUMP", requests[0][1]).Text)
	}
	return payloads
}
