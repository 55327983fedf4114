package scripting

import (
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/text/words"
)

// flags is what a script or a function declares about itself.
type flags uint8

// The first five are in the order of flagNames.
const (
	noWrites flags = 1 << iota
	allowOOM
	allowStale
	noCluster
	allowCrossSlotKeys
	// undeclared marks a script with no shebang, which is judged call by call.
	undeclared
)

const shebang = "#!"

func flagNames() []string {
	return []string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}
}

func flagNamed(name string) (flags, bool) {
	if i := slices.Index(flagNames(), name); i >= 0 {
		return 1 << i, true
	}
	return 0, false
}

func (f flags) names() (names []string) {
	for i, name := range flagNames() {
		if f&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// apply returns the flags by which a command that runs the script is admitted.
func (f flags) apply(base command.Flags) command.Flags {
	base &^= command.Stale
	if f&undeclared != 0 {
		return base
	}
	base &^= command.MayReplicate
	if f&noWrites == 0 {
		base |= command.Write
	}
	if f&(noWrites|allowOOM) == 0 {
		base |= command.DenyOOM
	}
	if f&allowStale != 0 {
		base |= command.Stale
	}
	return base
}

// splitShebang returns the words of the first line. The body starts with that
// line's end, so that its lines keep their numbers.
func splitShebang(source string) (fields []string, body string, ok bool) {
	end := strings.IndexByte(source, '\n')
	if end < 0 {
		return nil, "", false
	}
	parts, err := words.Append(nil, []byte(source[:end]))
	for _, part := range parts {
		fields = append(fields, string(part))
	}
	return fields, source[end:], err == nil && len(fields) > 0
}

// parseScript reads the shebang of a script for EVAL, if it has one.
func parseScript(source string) (declared flags, body string, err error) {
	if !strings.HasPrefix(source, shebang) {
		return undeclared, source, nil
	}
	fields, body, ok := splitShebang(source)
	switch {
	case body == "":
		return 0, "", resp.Error("ERR Invalid script shebang")
	case !ok:
		return 0, "", resp.Error("ERR Invalid engine in script shebang")
	case fields[0] != shebang+"lua":
		return 0, "", resp.Errorf("Unexpected engine in script shebang: %s", fields[0])
	}
	for _, option := range fields[1:] {
		list, isFlags := strings.CutPrefix(option, "flags=")
		if !isFlags {
			return 0, "", resp.Errorf("Unknown lua shebang option: %s", option)
		}
		for name := range strings.SplitSeq(list, ",") {
			flag, known := flagNamed(name)
			if !known && list != "" {
				return 0, "", resp.Errorf("Unexpected flag in script shebang: %s", name)
			}
			declared |= flag
		}
	}
	return declared, body, nil
}
