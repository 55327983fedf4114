package command

import "strings"

// help is the HELP subcommand that every container has.
func help(since string) *Spec {
	return &Spec{Name: "help", Arity: 2, Flags: Loading | Stale, Since: since, Summary: "Lists the subcommands."}
}

// Help returns the lines of a container's HELP reply. It may be called on the container or on any
// of its subcommands.
func (s *Spec) Help() []string {
	root := s.Root()
	lines := []string{strings.ToUpper(root.Name) + " <subcommand> [<argument> ...], where <subcommand> is one of:"}
	for _, sub := range root.Subcommands {
		lines = append(lines, strings.TrimSpace(strings.ToUpper(sub.ShortName())+" "+sub.Usage()), "    "+sub.Summary)
	}
	return lines
}

// Usage is Syntax as people read it: without types and quotes.
func (s *Spec) Usage() string {
	var b strings.Builder
	inType := false
	for _, c := range s.Syntax {
		inType = c == ':' || inType && ('a' <= c && c <= 'z' || '0' <= c && c <= '9')
		if !inType && c != '\'' {
			b.WriteRune(c)
		}
	}
	return b.String()
}
