package commandcmd

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
)

// sparseMap writes a map whose empty fields are left out.
type sparseMap struct {
	w     *resp.Writer
	start resp.Mark
	count int
}

func beginSparseMap(w *resp.Writer) *sparseMap { return &sparseMap{w: w, start: w.Mark()} }

// field starts a field, whose value the caller writes next.
func (m *sparseMap) field(name string) {
	m.w.BulkString(name)
	m.count++
}

func (m *sparseMap) text(name, text string) {
	if text != "" {
		m.field(name)
		m.w.BulkString(text)
	}
}

type flag struct {
	name string
	set  bool
}

func (m *sparseMap) flags(name string, flags ...flag) {
	var names []string
	for _, f := range flags {
		if f.set {
			names = append(names, f.name)
		}
	}
	if len(names) > 0 {
		m.field(name)
		writeStatusSet(m.w, "", names)
	}
}

func (m *sparseMap) end() { m.w.MapAt(m.start, m.count) }

// writeDocs writes the map of COMMAND DOCS, from which redis-cli builds its help and hints.
func writeDocs(w *resp.Writer, specs []*command.Spec) error {
	w.Map(len(specs))
	for _, spec := range specs {
		args, err := spec.Arguments()
		if err != nil {
			return err
		}
		w.BulkString(spec.Name)
		m := beginSparseMap(w)
		m.text("summary", spec.Summary)
		m.text("since", spec.Since)
		m.text("group", spec.Group)
		m.flags("doc_flags", flag{"deprecated", spec.DeprecatedSince != ""}, flag{"syscmd", spec.Has(command.System)})
		m.text("deprecated_since", spec.DeprecatedSince)
		m.arguments(args)
		if len(spec.Subcommands) > 0 {
			m.field("subcommands")
			if err := writeDocs(w, spec.Subcommands); err != nil {
				return err
			}
		}
		m.end()
	}
	return nil
}

func (m *sparseMap) arguments(args []command.Argument) {
	if len(args) == 0 {
		return
	}
	m.field("arguments")
	m.w.Array(len(args))
	for _, arg := range args {
		entry := beginSparseMap(m.w)
		entry.text("name", arg.Name)
		entry.text("type", string(arg.Type))
		if arg.NamesKeys {
			entry.field("key_spec_index")
			m.w.Int(arg.KeySpec)
		}
		entry.text("token", arg.Token)
		entry.flags("flags", flag{"optional", arg.Optional}, flag{"multiple", arg.Multiple}, flag{"multiple_token", arg.MultipleToken})
		entry.arguments(arg.Children)
		entry.end()
	}
}
