package commandcmd

import (
	"bufio"
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// isAddition reports whether Redis 7.0 lacks the command, or its options.
func isAddition(spec *command.Spec) bool {
	return spec.Name == "client|setinfo" || spec.Name == "sentinel|failover" || spec.Since == ""
}

// eachTable runs a check on both tables in both protocols, beside the real program.
func eachTable(t *testing.T, check func(table *command.Table, redis *wire.Client, resp3 bool)) {
	for table, addr := range map[*command.Table]string{
		command.Server():   testenv.StartRedis(t).Addr,
		command.Sentinel(): testenv.StartRedisSentinel(t).Addr,
	} {
		redis := wire.Dial(t, addr)
		check(table, redis, false)
		redis.Must("HELLO", "3")
		check(table, redis, true)
	}
}

func parse(t *testing.T, w *resp.Writer) wire.Reply {
	t.Helper()
	reply, err := wire.Parse(bufio.NewReader(bytes.NewReader(w.Buf)))
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

// without drops fields from a map, or from the flat array that stands for one.
func without(fields wire.Reply, names ...string) wire.Reply {
	var kept []wire.Reply
	for pair := range slices.Chunk(fields.Items, 2) {
		if !slices.Contains(names, pair[0].Text) {
			kept = append(kept, pair...)
		}
	}
	fields.Items = kept
	return fields
}

func TestTableHasEveryCommandOfRedis(t *testing.T) {
	eachTable(t, func(table *command.Table, redis *wire.Client, _ bool) {
		for _, name := range redis.Must("COMMAND", "LIST").Strings() {
			if table.ByName(name) == nil {
				t.Errorf("%s is missing", name)
			}
		}
	})
}

func TestInfoIsThatOfRedis(t *testing.T) {
	// Tips have no order, notes are prose, and each subcommand is compared in its own turn.
	facts := func(info wire.Reply) string {
		for i, keySpec := range info.Items[8].Items {
			info.Items[8].Items[i] = without(keySpec, "notes")
		}
		slices.SortFunc(info.Items[7].Items, func(a, b wire.Reply) int { return strings.Compare(a.Text, b.Text) })
		info.Items[9].Items = nil
		return info.String()
	}
	eachTable(t, func(table *command.Table, redis *wire.Client, resp3 bool) {
		for _, spec := range slices.DeleteFunc(slices.Clone(table.All()), isAddition) {
			w := &resp.Writer{RESP3: resp3}
			writeInfo(w, spec)
			if got, want := facts(parse(t, w)), facts(redis.Must("COMMAND", "INFO", spec.Name).Items[0]); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		}
	})
}

// grammar renders arguments without their names, and without blocks that only wrap one value.
func grammar(args wire.Reply) string {
	var parts []string
	for _, arg := range args.Items {
		kind, children := arg.Field("type").Text, arg.Field("arguments")
		body := kind + arg.Field("key_spec_index").Text + "(" + grammar(children) + ")"
		flags := arg.Field("flags").Strings()
		if kind == "block" && len(children.Items) == 1 && children.Items[0].Field("token").Nil {
			body = children.Items[0].Field("type").Text + "()"
			flags = append(flags, children.Items[0].Field("flags").Strings()...)
		}
		parts = append(parts, arg.Field("token").Text+" "+body+strings.Join(flags, ","))
	}
	return strings.Join(parts, "; ")
}

func TestDocsAgreeWithRedis(t *testing.T) {
	// For these, Redis documents no arguments or other ones than it takes.
	corrected := strings.Fields(`client|kill command|getkeys command|getkeysandflags debug migrate replconf
		sentinel|config sentinel|debug sentinel|simulate-failure`)
	eachTable(t, func(table *command.Table, redis *wire.Client, resp3 bool) {
		for _, spec := range slices.DeleteFunc(slices.Clone(table.All()), isAddition) {
			w := &resp.Writer{RESP3: resp3}
			if err := writeDocs(w, []*command.Spec{spec}); err != nil {
				t.Fatal(err)
			}
			got, want := parse(t, w).Field(spec.Name), redis.Must("COMMAND", "DOCS", spec.Name).Field(spec.Name)
			for _, field := range []string{"since", "group", "doc_flags", "deprecated_since"} {
				if got.Field(field).String() != want.Field(field).String() {
					t.Errorf("%s: %s is %s, want %s", spec.Name, field, got.Field(field), want.Field(field))
				}
			}
			gotArgs, wantArgs := grammar(got.Field("arguments")), grammar(want.Field("arguments"))
			if (gotArgs != wantArgs) != slices.Contains(corrected, spec.Name) {
				t.Errorf("%s:\nPicket %s\nRedis  %s", spec.Name, gotArgs, wantArgs)
			}
		}
	})
}
