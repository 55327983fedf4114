package commandcmd

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
)

// writeInfo writes one entry of COMMAND INFO.
func writeInfo(w *resp.Writer, spec *command.Spec) {
	w.Array(10)
	w.BulkString(spec.Name)
	w.Int(spec.Arity)
	writeStatusSet(w, "", spec.Flags.Names())

	keys, _ := spec.KeyRange()
	w.Int(keys.First)
	w.Int(keys.Last)
	w.Int(keys.Step)

	writeStatusSet(w, "@", spec.Categories.Names())
	tips := spec.Tips.Names()
	w.Set(len(tips))
	for _, tip := range tips {
		w.BulkString(tip)
	}
	w.Set(len(spec.KeySpecs))
	for _, k := range spec.KeySpecs {
		writeKeySpec(w, k)
	}

	// Redis sends an empty set, but a non-empty array.
	if len(spec.Subcommands) == 0 {
		w.Set(0)
		return
	}
	w.Array(len(spec.Subcommands))
	for _, sub := range spec.Subcommands {
		writeInfo(w, sub)
	}
}

func writeStatusSet(w *resp.Writer, prefix string, names []string) {
	w.Set(len(names))
	for _, name := range names {
		w.Status(prefix + name)
	}
}

func writeKeySpec(w *resp.Writer, k command.KeySpec) {
	w.Map(3)
	w.BulkString("flags")
	writeStatusSet(w, "", k.Flags.Names())

	w.BulkString("begin_search")
	switch {
	case k.Layout == command.KeysUnknown:
		beginStep(w, "unknown", 0)
	case k.Keyword != "":
		beginStep(w, "keyword", 2)
		writeText(w, "keyword", k.Keyword)
		writeInt(w, "startfrom", k.Index)
	default:
		beginStep(w, "index", 1)
		writeInt(w, "index", k.Index)
	}

	w.BulkString("find_keys")
	switch k.Layout {
	case command.KeysUnknown:
		beginStep(w, "unknown", 0)
	case command.KeysCounted:
		beginStep(w, "keynum", 3)
		writeInt(w, "keynumidx", 0)
		writeInt(w, "firstkey", 1)
		writeInt(w, "keystep", k.Step)
	case command.KeysInRange:
		beginStep(w, "range", 3)
		writeInt(w, "lastkey", k.Last)
		writeInt(w, "keystep", k.Step)
		writeInt(w, "limit", k.Limit)
	}
}

// beginStep starts one of the two steps of a key search. The given number of fields must follow.
func beginStep(w *resp.Writer, kind string, fields int) {
	w.Map(2)
	writeText(w, "type", kind)
	w.BulkString("spec")
	w.Map(fields)
}

func writeText(w *resp.Writer, name, text string) {
	w.BulkString(name)
	w.BulkString(text)
}

func writeInt(w *resp.Writer, name string, n int) {
	w.BulkString(name)
	w.Int(n)
}
