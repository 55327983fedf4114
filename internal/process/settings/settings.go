// Package settings is the configuration of a server or sentinel: every
// directive as a typed field, and a Store that changes them at run time.
//
// Each topic has a file with a struct and that struct's directives. To add a
// directive, add a field and a row there; to add a topic, embed its struct in
// Settings and list it in topics. Then regenerate docs/configuration.md with
// `go test ./internal/process/settings -update`.
package settings

import (
	"sync"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/store/value"
)

// Settings holds one value for every directive, in the field named after it.
// Once a Store has it, neither it nor the slices in it may be changed.
type Settings struct {
	Network
	TLS
	HTTP
	Process
	Access
	Clients
	Persistence
	Replication
	Memory
	value.Limits
	DataTypes
	Diagnostics

	// File is the absolute path of the config file, or empty if there is none.
	File string
	// Sentinel says that the process is a sentinel.
	Sentinel bool

	// UserLines are the `user` lines as they were loaded.
	UserLines []conf.Line
	// RenameCommandLines are the `rename-command` lines, each of two arguments.
	RenameCommandLines []conf.Line
	// SentinelLines are the `sentinel` lines, each of at least one argument.
	SentinelLines []conf.Line

	// inert holds the values of directives that have no effect, by name.
	inert map[string]string
	// startDir is the folder that the process started in.
	startDir string
	// ignored names the directives without effect that the user gave.
	ignored []string
}

// topic is a section of the documentation.
type topic struct {
	title      string
	directives []*directive
}

// topics returns every directive, bound to its field in s.
func (s *Settings) topics() []topic {
	return []topic{
		{"Network", s.Network.directives()},
		{"TLS", s.TLS.directives()},
		{"HTTP", s.HTTP.directives()},
		{"Process and log", s.Process.directives()},
		{"Access", s.Access.directives()},
		{"Clients", s.Clients.directives()},
		{"Persistence", s.Persistence.directives()},
		{"Replication", s.Replication.directives()},
		{"Memory", s.Memory.directives()},
		{"Data types", s.DataTypes.directives(&s.Limits)},
		{"Diagnostics", s.Diagnostics.directives()},
		{"Directives that are refused", refusedDirectives()},
		{"Directives with no effect", s.inertDirectives()},
	}
}

// table returns the directives bound to the fields of s.
func (s *Settings) table() *conf.Table {
	var all []*conf.Directive
	for _, topic := range s.topics() {
		for _, d := range topic.directives {
			all = append(all, &d.Directive)
		}
	}
	table := conf.NewTable(all...)
	table.Lists = append([]string{"user", "rename-command", "sentinel", "loadmodule"}, retiredDirectives()...)
	return table
}

var defaults = sync.OnceValue(func() Settings {
	var s Settings
	if err := s.table().Reset(); err != nil {
		panic(err)
	}
	return s
})

// Default returns a server's settings when nothing is configured.
func Default() *Settings {
	s := defaults()
	return &s
}

// DefaultSentinel returns a sentinel's settings when nothing is configured.
func DefaultSentinel() *Settings {
	s := Default()
	s.Sentinel, s.Port, s.ProtectedMode = true, 26379, false
	return s
}

// directive is a row of the table, with what only this package needs of it.
type directive struct {
	conf.Directive
	// own marks a directive that Redis does not have.
	own bool
}

func define(name, initial string, v conf.Value, help string) *directive {
	return &directive{Directive: conf.Directive{Name: name, Default: initial, Value: v, Help: help}}
}

func (d *directive) is(flags conf.Flags) *directive {
	d.Flags |= flags
	return d
}

func (d *directive) formerly(alias string) *directive {
	d.Alias = alias
	return d
}

func (d *directive) picketOnly() *directive {
	d.own = true
	return d
}
